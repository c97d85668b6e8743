//! The part of MathML that SBML uses, as postfix code. Calls of function definitions are written
//! out.

use std::cell::Cell;
use std::f64::consts::{E, PI};

use rustc_hash::FxHashMap;

use super::xml::{Element, MAX_DEPTH};
use crate::formats::import::Outcome;
use crate::formats::import::builder::number;
use crate::formats::import::functions::{MAX_FILE_STEPS, MAX_STEPS, call, truth};
use crate::model::expr::Op;
use crate::syntax::Diagnostic;

/// As SBML Level 3 fixes it.
const AVOGADRO: f64 = 6.022_141_79e23;

/// The most steps that reading all the formulas of a file may take.
const MAX_WORK: usize = 50 * MAX_STEPS;

pub(super) struct Reader<'a> {
    /// The `lambda` of each function definition.
    functions: FxHashMap<&'a str, Element<'a>>,
    work: Cell<usize>,
    steps: Cell<usize>,
}

/// What names and the symbol of time stand for.
#[derive(Clone, Copy)]
pub(super) struct Context<'c> {
    pub names: &'c dyn Fn(&str, Element) -> Outcome<Vec<Op>>,
    pub time: Op,
}

fn too_large(node: Element) -> Diagnostic {
    node.error("this formula is too large once its function calls are written out")
}

fn only_child(parent: Element) -> Outcome<Element> {
    let mut children = parent.children();
    match (children.next(), children.next()) {
        (Some(only), None) => Ok(only),
        _ => Err(parent.error(format!("this `{}` must hold exactly one formula", parent.name()))),
    }
}

/// The formula of an element such as `kineticLaw`. Level 3 Version 2 lets it be absent, and then it
/// says nothing.
pub(super) fn math(holder: Element) -> Outcome<Option<Element>> {
    let mut formula = holder
        .child("math")
        .filter(|math| math.children().next().is_some())
        .map(only_child)
        .transpose()?;
    while let Some(wrapper) = formula.filter(|formula| formula.name() == "semantics") {
        formula = Some(only_child(wrapper)?);
    }
    Ok(formula)
}

impl<'a> Reader<'a> {
    pub fn new(definitions: impl Iterator<Item = Element<'a>>) -> Outcome<Self> {
        let mut functions = FxHashMap::default();
        for definition in definitions {
            // Tools mark a placeholder, such as one for a random draw, by an annotation that they
            // alone obey.
            let is_marked = |node: roxmltree::Node| {
                matches!(node.tag_name().name(), "distribution" | "drawFromDistribution")
            };
            if definition.node.descendants().any(is_marked) {
                return Err(definition.unsupported("a function that draws from a distribution"));
            }
            let id = definition.required("id")?;
            if let Some(lambda) = math(definition)? {
                functions.insert(id, lambda);
            }
        }
        Ok(Self { functions, work: Cell::new(0), steps: Cell::new(0) })
    }

    pub fn code(&self, formula: Element, context: Context) -> Outcome<Vec<Op>> {
        let code = self.nested(formula, context, 0)?;
        self.steps.set(self.steps.get() + code.len());
        if self.steps.get() > MAX_FILE_STEPS {
            let message = "the formulas up to this one are too large together, once written out";
            return Err(formula.error(message));
        }
        Ok(code)
    }

    fn nested(&self, node: Element, context: Context, depth: usize) -> Outcome<Vec<Op>> {
        if depth > MAX_DEPTH {
            let message = "function definitions call each other too deeply, or in a cycle";
            return Err(node.error(message));
        }
        let code = match node.name() {
            "cn" => literal(node)?,
            "ci" => (context.names)(&node.texts().concat(), node)?,
            "csymbol" => match symbol(node) {
                "time" => vec![context.time],
                "avogadro" => number(AVOGADRO),
                other => return Err(node.unsupported(&format!("the symbol `{other}`"))),
            },
            "true" => number(1.0),
            "false" => number(0.0),
            "pi" => number(PI),
            "exponentiale" => number(E),
            "infinity" => number(f64::INFINITY),
            "notanumber" => number(f64::NAN),
            "semantics" | "degree" | "logbase" | "otherwise" => {
                self.nested(only_child(node)?, context, depth + 1)?
            }
            "apply" => self.application(node, context, depth + 1)?,
            "piecewise" => self.piecewise(node, context, depth + 1)?,
            other => return Err(node.unsupported(&format!("the MathML element `{other}`"))),
        };
        // Copying a step is far cheaper than reading an element.
        self.work.set(self.work.get() + 10 + code.len() / 4);
        if code.len() > MAX_STEPS || self.work.get() > MAX_WORK {
            return Err(too_large(node));
        }
        Ok(code)
    }

    fn all(&self, nodes: &[Element], context: Context, depth: usize) -> Outcome<Vec<Vec<Op>>> {
        let mut steps = 0;
        let read = |&node| {
            let code = self.nested(node, context, depth)?;
            steps += code.len();
            if steps > MAX_STEPS { Err(too_large(node)) } else { Ok(code) }
        };
        nodes.iter().map(read).collect()
    }

    fn piecewise(&self, node: Element, context: Context, depth: usize) -> Outcome<Vec<Op>> {
        // Each piece leaves its condition and value, and the choices that take them all come last.
        let mut code = Vec::new();
        let mut pieces = 0;
        for piece in node.children().filter(|child| child.name() != "otherwise") {
            let parts = self.all(&piece.children().collect::<Vec<_>>(), context, depth)?;
            let malformed = || piece.error("expected a `piece` with a value and a condition");
            if piece.name() != "piece" {
                return Err(malformed());
            }
            let [value, condition] = <[_; 2]>::try_from(parts).map_err(|_| malformed())?;
            code.extend(truth(condition));
            code.extend(value);
            pieces += 1;
            if code.len() > MAX_STEPS {
                return Err(too_large(piece));
            }
        }
        code.extend(match node.child("otherwise") {
            Some(last) => self.nested(last, context, depth)?,
            None => number(f64::NAN),
        });
        code.extend(std::iter::repeat_n(Op::Choice, pieces));
        Ok(code)
    }

    fn application(&self, node: Element, context: Context, depth: usize) -> Outcome<Vec<Op>> {
        let children: Vec<_> = node.children().collect();
        let Some((&head, operands)) = children.split_first() else {
            return Err(node.error("this `apply` is empty"));
        };
        let mut arguments = self.all(operands, context, depth)?;
        let name = match (head.name(), operands.len()) {
            ("ci", _) => return self.inline(head, arguments, context, depth),
            ("csymbol", _) => {
                return Err(head.unsupported(&format!("the function `{}`", symbol(head))));
            }
            ("root", 1) => "sqrt",
            ("log", 1) => {
                arguments.insert(0, number(10.0));
                "log"
            }
            (name, _) => name,
        };
        call(name, arguments)
            .map_err(|cause| head.error(format!("the function `{}` {cause}", head.name())))
    }

    fn inline(
        &self,
        head: Element,
        arguments: Vec<Vec<Op>>,
        context: Context,
        depth: usize,
    ) -> Outcome<Vec<Op>> {
        let name = head.texts().concat();
        let lambda = self
            .functions
            .get(name.as_str())
            .ok_or_else(|| head.error(format!("unknown function `{name}`")))?;
        let (bound, body): (Vec<_>, Vec<_>) =
            lambda.children().partition(|child| child.name() == "bvar");
        let [body] = body[..] else {
            return Err(lambda.error("expected a `lambda` with one body"));
        };
        if bound.len() != arguments.len() {
            let message = format!(
                "`{name}` takes {} arguments, and is given {}",
                bound.len(),
                arguments.len()
            );
            return Err(head.error(message));
        }
        let parameters = bound
            .into_iter()
            .map(|each| Ok(only_child(each)?.texts().concat()))
            .collect::<Outcome<Vec<_>>>()?;
        let names = |name: &str, place: Element| match parameters
            .iter()
            .position(|parameter| parameter == name)
        {
            Some(position) => Ok(arguments[position].clone()),
            None => Err(place.error(format!("`{name}` is no argument of this function"))),
        };
        self.nested(body, Context { names: &names, time: context.time }, depth + 1)
    }
}

fn symbol(node: Element<'_>) -> &str {
    node.attribute("definitionURL").unwrap_or_default().rsplit('/').next().unwrap_or_default()
}

fn literal(node: Element) -> Outcome<Vec<Op>> {
    let parse = |text: &str| text.parse::<f64>().ok();
    let value = match (node.attribute("type").unwrap_or("real"), &node.texts()[..]) {
        _ if node.attribute("base").is_some_and(|base| base != "10") => {
            return Err(node.unsupported("a `base` other than 10"));
        }
        ("real" | "integer" | "double", [digits]) => parse(digits),
        ("e-notation", [mantissa, exponent]) => parse(&format!("{mantissa}e{exponent}")),
        ("rational", [above, below]) => {
            parse(above).zip(parse(below)).map(|(above, below)| above / below)
        }
        _ => None,
    };
    value.map(number).ok_or_else(|| node.error("this is no number that SBML allows"))
}
