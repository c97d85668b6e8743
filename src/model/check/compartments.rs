//! The declarations of compartments, and the regions that name them.

use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Checker, Outcome, declared_twice};
use crate::model::compartments::{
    Compartment, Declaration, Instance, MAX_COMPARTMENTS, Nesting, Region,
};
use crate::model::{CompartmentKind, ComponentId};
use crate::syntax::tree::{self, Expr, Fate, Mixture, Name, Statement};
use crate::syntax::{Diagnostic, Span};

/// The most dimensions that one declaration may have.
const MAX_RANK: usize = 3;

/// A name such as `grid[3][*]`, looked up.
struct Subscript {
    kind: CompartmentKind,
    /// For each dimension of the kind's shape, the index if one is given.
    indices: Vec<Option<u32>>,
}

impl<'a> Checker<'a> {
    pub fn name_compartment(&mut self, name: Name<'a>) -> Outcome<()> {
        let kinds = &mut self.model.compartments.kinds;
        if let Some(&first) = self.compartments.get(name.text) {
            return Err(declared_twice("compartment", name, kinds[first].span));
        }
        let declaration =
            Declaration { name: name.text.to_owned(), span: name.span, ..Declaration::default() };
        self.compartments.insert(name.text, kinds.push(declaration));
        Ok(())
    }

    /// Works out the shapes, and the compartments at the start: those that `mixture` lists, or else
    /// the declared ones.
    pub fn lay_out_compartments(
        &mut self,
        statements: &'a [Statement<'a>],
        mixture: Option<&'a [Statement<'a>]>,
    ) -> Outcome<()> {
        let mut written = IndexVec::<CompartmentKind, _>::new();
        for statement in statements {
            let Statement::Compartment(declaration) = statement else { continue };
            // A second declaration of a name has been reported, and is passed over.
            if self.compartments[declaration.array.name.text] == written.next_idx() {
                written.push(declaration);
            }
        }
        for kind in self.parents_first(&written)? {
            self.lay_out(kind, written[kind])?;
        }
        self.lay_out_space(statements, &written)?;
        let source = mixture.unwrap_or(statements);
        let is_listing = |statement: &Statement| match statement {
            Statement::Setting { key, .. } => key.text == "listsCompartments",
            other => matches!(other, Statement::Instance(_)),
        };
        if source.iter().any(is_listing) {
            if let Some(space) = &self.model.space {
                self.refuse_in_space(space.span, "a list of compartments")?;
            }
            self.list_instances(source)?;
        }
        self.nesting = Nesting::of(&self.model.compartments, &self.model.compartments.initial)
            .expect("cycles and repeats have been refused");
        Ok(())
    }

    /// The kinds in an order in which each follows its parent.
    fn parents_first(
        &self,
        written: &IndexVec<CompartmentKind, &tree::Compartment<'a>>,
    ) -> Outcome<Vec<CompartmentKind>> {
        // From each kind in turn, a walk goes up through the parents until it meets a kind that
        // some walk has seen.
        let mut walk: IndexVec<CompartmentKind, Option<CompartmentKind>> =
            index_vec![None; written.len()];
        let mut order = Vec::new();
        for start in written.indices() {
            let first = order.len();
            let mut next = Some(start);
            while let Some(kind) = next.filter(|&kind| walk[kind].is_none()) {
                walk[kind] = Some(start);
                order.push(kind);
                next = written[kind]
                    .parent
                    .as_ref()
                    .map(|parent| self.compartment_kind(parent.name))
                    .transpose()?;
            }
            if let Some(kind) = next.filter(|&kind| walk[kind] == Some(start)) {
                let name = |&kind: &CompartmentKind| written[kind].array.name.text;
                let cycle =
                    order[first..].iter().skip_while(|&&each| each != kind).take(10).chain([&kind]);
                let message = format!("compartment `{}` lies inside itself", name(&kind));
                let error = Diagnostic::error(written[kind].array.name.span, message);
                let advice =
                    format!("the cycle is {}", cycle.map(name).collect::<Vec<_>>().join(" in "));
                return Err(error.help(advice));
            }
            order[first..].reverse();
        }
        Ok(order)
    }

    fn lay_out(&mut self, kind: CompartmentKind, written: &tree::Compartment<'a>) -> Outcome<()> {
        let tree::Region { name, indices: sizes, span } = &written.array;
        if let Some(&token) = self.tokens.get(name.text) {
            let message = format!("`{}` is both a compartment and a token", name.text);
            let error = Diagnostic::error(name.span, message);
            return Err(error.related(self.model.tokens[token].span, "the token"));
        }
        if sizes.len() > MAX_RANK {
            let message = format!("an array has at most {MAX_RANK} dimensions");
            return Err(Diagnostic::error(*span, message));
        }
        let mut shape = Vec::new();
        let mut parents = vec![None];
        if let Some(parent) = &written.parent {
            let Subscript { kind, indices } = self.subscript(parent)?;
            let outer = &self.model.compartments.kinds[kind].shape;
            shape.extend(
                outer
                    .iter()
                    .zip(&indices)
                    .filter(|(_, index)| index.is_none())
                    .map(|(&size, _)| size),
            );
            parents = slots(outer, &indices)
                .into_iter()
                .map(|slot| Some(Compartment { kind, slot }))
                .collect();
        }
        let mut own = Vec::new();
        for size in sizes {
            let size = size
                .as_ref()
                .ok_or_else(|| Diagnostic::error(*span, "an array needs a size, not `*`"))?;
            own.push(self.whole_number(size, "an array's size")?);
        }
        let remaining = (MAX_COMPARTMENTS - self.model.compartments.initial.len()) as f64;
        // An empty array may not hide a huge dimension either.
        let extent: f64 = own
            .iter()
            .copied()
            .chain(shape.iter().map(|&size| f64::from(size)))
            .map(|size| size.max(1.0))
            .product();
        if extent > remaining {
            let message =
                format!("this takes the model past the limit of {MAX_COMPARTMENTS} compartments");
            return Err(Diagnostic::error(*span, message));
        }
        shape.extend(own.iter().map(|&size| size as u32));
        let volume = match &written.volume {
            Some(volume) => self.volume(volume)?,
            None => 0.0,
        };
        let compartments = &mut self.model.compartments;
        let each_parent = parents
            .into_iter()
            .flat_map(|parent| std::iter::repeat_n(parent, own.iter().product::<f64>() as usize));
        let instance =
            |(parent, slot)| Instance { compartment: Compartment { kind, slot }, parent };
        compartments.initial.extend(each_parent.zip(0..).map(instance));
        let parent = written.parent.as_ref().map(|parent| self.compartments[parent.name.text]);
        compartments.kinds[kind] = Declaration {
            volume,
            shape,
            parent,
            rank: own.len(),
            ..compartments.kinds[kind].clone()
        };
        Ok(())
    }

    fn list_instances(&mut self, statements: &'a [Statement<'a>]) -> Outcome<()> {
        let listed: Vec<_> = (statements.iter())
            .filter_map(|each| {
                if let Statement::Instance(instance) = each { Some(instance) } else { None }
            })
            .collect();
        // The one element of a kind that is no array has no index to tell it by.
        let first_free =
            |kind: &Declaration| if kind.shape.is_empty() { 0 } else { kind.elements() };
        let mut next_slots: IndexVec<CompartmentKind, _> =
            self.model.compartments.kinds.iter().map(first_free).collect();
        let mut seen = FxHashMap::default();
        for &tree::Instance { number, ref element, .. } in listed.iter().copied() {
            let Region { kind, slots } = self.region(element)?;
            let slot = match slots.as_deref() {
                Some(&[slot]) => slot,
                None if element.indices.is_empty() => {
                    next_slots[kind] += 1;
                    next_slots[kind] - 1
                }
                _ => return Err(Diagnostic::error(element.span, "an instance is one compartment")),
            };
            let compartment = Compartment { kind, slot };
            if seen.insert(compartment, element.span).is_some()
                || self.instances.insert(number, compartment).is_some()
            {
                let message = "this compartment, or its number, is listed twice";
                return Err(Diagnostic::error(element.span, message));
            }
        }
        let mut instances = Vec::new();
        for instance in &listed {
            let parent =
                instance.parent.as_ref().map(|parent| self.numbered(parent.name)).transpose()?;
            instances.push(Instance { compartment: self.instances[&instance.number], parent });
        }
        if Nesting::of(&self.model.compartments, &instances).is_none() {
            let span = first_on_cycle(&instances).map(|compartment| seen[&compartment]);
            return Err(Diagnostic::at(span, "this compartment lies inside itself"));
        }
        self.model.compartments.initial = instances;
        self.model.compartments.is_listed = true;
        Ok(())
    }

    fn numbered(&self, name: Name) -> Outcome<Compartment> {
        let listed = name.text.parse().ok().and_then(|number| self.instances.get(&number));
        listed.copied().ok_or_else(|| {
            let message = format!("no `%instance` has the number `{}`", name.text);
            Diagnostic::error(name.span, message)
        })
    }

    fn whole_number(&mut self, expr: &Expr<'a>, what: &str) -> Outcome<f64> {
        match self.constant(expr, what)? {
            value if value >= 0.0 && value.fract() == 0.0 => Ok(value),
            value => {
                let message = format!("this is {value}, but {what} is a whole number from 0");
                Err(Diagnostic::error(expr.span, message))
            }
        }
    }

    fn volume(&mut self, expr: &Expr<'a>) -> Outcome<f64> {
        match self.constant(expr, "a volume")? {
            volume if volume >= 0.0 && volume.is_finite() => Ok(volume + 0.0),
            volume => Err(invalid_volume(expr.span, volume)),
        }
    }

    /// A `%volume` line.
    pub fn agent_volume(&mut self, pattern: &Mixture<'a>, value: &Expr<'a>) -> Outcome<()> {
        self.refuse_in_space(pattern.span, "`%volume`")?;
        self.need_compartments(pattern.span.to(value.span), "`%volume`")?;
        let volume = self.volume(value)?;
        match &pattern.agents[..] {
            // A minus sign after an agent is read as its deletion.
            [Some(agent)] if agent.fate == Fate::Deleted => {
                Err(invalid_volume(agent.span.to(value.span), -volume))
            }
            [_] => {
                let component = self.connected(pattern, "`%volume`")?;
                self.model.compartments.bulks.push((component, volume));
                Ok(())
            }
            _ => Err(Diagnostic::error(pattern.span, "`%volume` takes a pattern of one agent")),
        }
    }

    /// The one component of a pattern. `what` is the construct that takes no more than one.
    pub fn connected(&mut self, pattern: &Mixture<'a>, what: &str) -> Outcome<ComponentId> {
        match <[_; 1]>::try_from(self.pattern(pattern)?.components()) {
            Ok([(component, _)]) => Ok(self.intern(component)),
            Err(_) => {
                Err(Diagnostic::error(pattern.span, format!("{what} takes a connected pattern")))
            }
        }
    }

    pub fn need_compartments(&self, span: Span, what: &str) -> Outcome<()> {
        if !self.model.compartments.is_empty() {
            return Ok(());
        }
        let message = format!("{what} needs a compartment, and the model has none");
        let advice = "declare one, as in `%compartment: cell volume 1`";
        Err(Diagnostic::error(span, message).help(advice))
    }

    pub fn compartment_kind(&self, name: Name) -> Outcome<CompartmentKind> {
        self.compartments.get(name.text).copied().ok_or_else(|| {
            let known = self.model.compartments.kinds.iter().map(|kind| kind.name.as_str());
            let message = format!("unknown compartment `{}`", name.text);
            Diagnostic::error(name.span, message).suggest(name.text, known)
        })
    }

    fn subscript(&mut self, written: &tree::Region<'a>) -> Outcome<Subscript> {
        let kind = self.compartment_kind(written.name)?;
        let given = written.indices.len();
        let Declaration { name, shape, rank, .. } = self.model.compartments.kinds[kind].clone();
        if ![0, rank, shape.len()].contains(&given) {
            let message = match shape.len() {
                0 => format!("`{name}` is no array"),
                1 => format!("`{name}` takes 1 index, not {given}"),
                all if rank == 0 || rank == all => {
                    format!("`{name}` takes {all} indices, not {given}")
                }
                all => format!(
                    "`{name}` takes {rank} or, with those of its parents, \
                     {all} indices, not {given}"
                ),
            };
            let error = Diagnostic::error(written.span, message);
            return Err(if given < shape.len() {
                error.help("`[*]` stands for every index")
            } else {
                error
            });
        }
        let mut indices = vec![None; shape.len() - given];
        for index in &written.indices {
            let Some(expr) = index else {
                indices.push(None);
                continue;
            };
            let index = self.whole_number(expr, "an index")?;
            let size = shape[indices.len()];
            if index >= f64::from(size) {
                let message = format!(
                    "index {index} is out of range: `{name}` has {size} here, counted from 0"
                );
                return Err(Diagnostic::error(expr.span, message));
            }
            indices.push(Some(index as u32));
        }
        Ok(Subscript { kind, indices })
    }

    pub fn region(&mut self, written: &tree::Region<'a>) -> Outcome<Region> {
        let Subscript { kind, indices } = self.subscript(written)?;
        let shape = &self.model.compartments.kinds[kind].shape;
        Ok(Region {
            kind,
            slots: indices.iter().any(Option::is_some).then(|| slots(shape, &indices).into()),
        })
    }

    pub fn regions(&mut self, written: &[tree::Region<'a>]) -> Outcome<Vec<Region>> {
        written.iter().map(|each| self.region(each)).collect()
    }

    /// The regions of `%init`, which may also be the numbers of instances.
    pub fn initial_regions(&mut self, written: &[tree::Region<'a>]) -> Outcome<Vec<Region>> {
        let is_number =
            |each: &tree::Region| each.indices.is_empty() && each.name.text.parse::<u32>().is_ok();
        let region = |each| {
            if is_number(each) {
                self.numbered(each.name).map(Region::only)
            } else {
                self.region(each)
            }
        };
        written.iter().map(region).collect()
    }
}

/// Walking up from each instance in turn, the first compartment that one walk meets twice.
fn first_on_cycle(instances: &[Instance]) -> Option<Compartment> {
    let parents: FxHashMap<_, _> =
        instances.iter().filter_map(|each| Some((each.compartment, each.parent?))).collect();
    let mut seen = FxHashSet::default();
    instances.iter().find_map(|start| {
        let path =
            std::iter::successors(Some(start.compartment), |each| parents.get(each).copied());
        let walked: Vec<_> = path.take_while(|&each| seen.insert(each)).collect();
        parents.get(walked.last()?).copied().filter(|next| walked.contains(next))
    })
}

fn invalid_volume(span: Span, volume: f64) -> Diagnostic {
    let message = format!("this volume is {volume}, but a volume must be finite, and 0 or more");
    Diagnostic::error(span, message)
}

/// The elements that have these indices, in order.
fn slots(shape: &[u32], indices: &[Option<u32>]) -> Vec<u32> {
    shape.iter().zip(indices).fold(vec![0], |outer, (&size, index)| {
        let range = index.map_or(0..size, |index| index..index + 1);
        outer.iter().flat_map(|slot| range.clone().map(move |index| slot * size + index)).collect()
    })
}
