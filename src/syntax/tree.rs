//! A model as it was written, before any name is looked up.

use super::Span;

/// A name, a label without its quotes, or a string without its quotes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Statement<'a> {
    Agent(AgentDeclaration<'a>),
    Token(Name<'a>),
    Variable {
        name: Name<'a>,
        value: Expr<'a>,
        observed: bool,
    },
    Plot(Expr<'a>),
    Init(Init<'a>),
    Rule(Box<Rule<'a>>),
    Intervention(Intervention<'a>),
    Setting {
        key: Name<'a>,
        values: Vec<Name<'a>>,
    },
    Guard {
        name: Name<'a>,
        value: bool,
    },
    /// `%conflict` or `%sequential_bond`.
    Hint {
        agent: Name<'a>,
        sites: [Name<'a>; 2],
    },
    Compartment(Compartment<'a>),
    Instance(Instance<'a>),
    Space(Box<Shape<'a>>),
    Particle(Particle<'a>),
    /// `%volume`.
    AgentVolume {
        pattern: Mixture<'a>,
        volume: Expr<'a>,
    },
    /// `%obs` or `%plot` with `in each`.
    Columns {
        name: Option<Name<'a>>,
        value: Expr<'a>,
        region: Region<'a>,
    },
}

#[derive(Debug)]
pub(crate) struct Compartment<'a> {
    /// With sizes for indices.
    pub array: Region<'a>,
    pub volume: Option<Expr<'a>>,
    pub shape: Option<Box<Shape<'a>>>,
    pub parent: Option<Box<Region<'a>>>,
}

#[derive(Debug)]
pub(crate) struct Shape<'a> {
    pub form: Form<'a>,
    pub centre: Option<[Expr<'a>; 3]>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Form<'a> {
    Sphere { diameter: Expr<'a> },
    Capsule { length: Expr<'a>, diameter: Expr<'a> },
    Box([Expr<'a>; 3]),
}

#[derive(Debug)]
pub(crate) struct Particle<'a> {
    pub guard: Option<Expr<'a>>,
    pub pattern: Mixture<'a>,
    pub radius: Option<Expr<'a>>,
    pub diffusion: Option<Expr<'a>>,
    pub is_straight: bool,
}

/// `at X Y Z within R`.
#[derive(Debug)]
pub(crate) struct Ball<'a> {
    pub centre: [Expr<'a>; 3],
    pub radius: Option<Expr<'a>>,
    pub span: Span,
}

/// One compartment of a snapshot.
#[derive(Debug)]
pub(crate) struct Instance<'a> {
    pub number: u32,
    pub element: Region<'a>,
    pub parent: Option<Box<Region<'a>>>,
}

/// A compartment's name with any indices, as in `grid[3][*]`.
#[derive(Debug)]
pub(crate) struct Region<'a> {
    pub name: Name<'a>,
    /// `None` is `*`.
    pub indices: Vec<Option<Expr<'a>>>,
    pub span: Span,
}

/// What a rule does to compartments.
#[derive(Debug)]
pub(crate) enum CompartmentEffect<'a> {
    Move(Region<'a>),
    Divide,
    Dissolve,
    Remove,
    Exit,
    Merge(Region<'a>),
    Enter(Region<'a>),
    Create(Name<'a>, Option<Mixture<'a>>),
}

#[derive(Debug)]
pub(crate) struct AgentDeclaration<'a> {
    pub name: Name<'a>,
    pub sites: Vec<SiteDeclaration<'a>>,
    /// Of the whole statement.
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct SiteDeclaration<'a> {
    pub name: Name<'a>,
    pub states: Vec<Name<'a>>,
    pub partners: Vec<SiteOfAgent<'a>>,
    pub counter: Option<CounterRange>,
}

/// The least and the greatest value of a counter.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CounterRange {
    pub min: i32,
    pub max: i32,
}

/// `site.Agent`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SiteOfAgent<'a> {
    pub site: Name<'a>,
    pub agent: Name<'a>,
}

#[derive(Debug)]
pub(crate) struct Mixture<'a> {
    /// `None` is the `.` that stands for an agent on the other side of a rule.
    pub agents: Vec<Option<Agent<'a>>>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Agent<'a> {
    pub name: Name<'a>,
    pub sites: Vec<Site<'a>>,
    pub fate: Fate,
    pub span: Span,
}

/// What a rule does to an agent as a whole: `A()`, `A()+` or `A()-`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    Kept,
    Created,
    Deleted,
}

/// A site's tests, and the changes that edit notation writes after them.
#[derive(Debug)]
pub(crate) struct Site<'a> {
    pub name: Name<'a>,
    pub state: Option<State<'a>>,
    pub new_state: Option<Name<'a>>,
    pub link: Option<Link<'a>>,
    pub new_link: Option<Link<'a>>,
    pub counter: Option<CounterTest<'a>>,
    pub increment: Option<i32>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum State<'a> {
    Any,
    Named(Name<'a>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Link<'a> {
    Any,
    Free,
    Bound,
    Typed(SiteOfAgent<'a>),
    Bond(u32),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum CounterTest<'a> {
    Equal(i32),
    AtLeast(i32),
    AtMost(i32),
    Named(Name<'a>),
}

/// An expression in postfix order, so that no later pass recurses on it.
#[derive(Debug)]
pub(crate) struct Expr<'a> {
    pub terms: Vec<(Term<'a>, Span)>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Term<'a> {
    Integer(f64),
    Real(f64),
    Truth(bool),
    Variable(&'a str),
    /// Or the number of compartments of this name.
    Token(Name<'a>),
    Count(Mixture<'a>, Option<Box<Region<'a>>>),
    /// The number of compartments that have some indices.
    Elements(Box<Region<'a>>),
    Volume(Option<Box<Region<'a>>>),
    Reading(Reading),
    Unary(Unary),
    Binary(Binary),
    /// Takes a condition and two values.
    Choice,
}

/// What an expression can read of the run itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Reading {
    Time,
    Events,
    Clashes,
    TimeLimit,
    EventLimit,
    ProcessorTime,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Negate,
    Not,
    Log,
    Exp,
    Sqrt,
    Sin,
    Cos,
    Tan,
    Int,
    // Kappa has no spelling for the rest, which come from imported networks.
    Log10,
    Floor,
    Abs,
    Asin,
    Acos,
    Atan,
    Tanh,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Or,
    And,
    Less,
    Greater,
    AtMost,
    AtLeast,
    Equal,
    Differ,
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
    Max,
    Min,
}

#[derive(Debug)]
pub(crate) struct Init<'a> {
    pub guard: Option<Expr<'a>>,
    pub amount: Expr<'a>,
    pub content: InitContent<'a>,
    pub ball: Option<Box<Ball<'a>>>,
    pub regions: Vec<Region<'a>>,
}

#[derive(Debug)]
pub(crate) enum InitContent<'a> {
    Agents(Mixture<'a>),
    Tokens(Vec<Name<'a>>),
}

#[derive(Debug)]
pub(crate) struct Rule<'a> {
    pub label: Option<Name<'a>>,
    pub guard: Option<Expr<'a>>,
    pub body: RuleBody<'a>,
    pub regions: Vec<Region<'a>>,
    pub effect: Option<CompartmentEffect<'a>>,
    pub rate: Rate<'a>,
    pub reverse_rate: Option<Rate<'a>>,
}

#[derive(Debug)]
pub(crate) struct RuleBody<'a> {
    pub left: Side<'a>,
    /// Absent in edit notation.
    pub right: Option<Side<'a>>,
    pub reversible: bool,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Side<'a> {
    pub mixture: Mixture<'a>,
    pub tokens: Vec<(Expr<'a>, Name<'a>)>,
}

/// `VALUE {UNARY : HORIZON}`.
#[derive(Debug)]
pub(crate) struct Rate<'a> {
    pub value: Expr<'a>,
    pub unary: Option<Expr<'a>>,
    pub horizon: Option<Expr<'a>>,
}

#[derive(Debug)]
pub(crate) struct Intervention<'a> {
    pub alarm: Option<Expr<'a>>,
    pub condition: Option<Expr<'a>>,
    pub effects: Vec<(Effect<'a>, Span)>,
    pub repeat: Option<Expr<'a>>,
    /// Up to `do`.
    pub span: Span,
    pub whole: Span,
}

#[derive(Debug)]
pub(crate) enum Effect<'a> {
    Add {
        times: Expr<'a>,
        agents: Mixture<'a>,
        regions: Vec<Region<'a>>,
        ball: Option<Box<Ball<'a>>>,
    },
    Delete {
        times: Expr<'a>,
        pattern: Mixture<'a>,
        regions: Vec<Region<'a>>,
    },
    Apply {
        times: Expr<'a>,
        body: RuleBody<'a>,
        regions: Vec<Region<'a>>,
    },
    Update(Name<'a>, Expr<'a>),
    SetToken(Name<'a>, Expr<'a>),
    Snapshot {
        file: Text<'a>,
        identifiers: bool,
    },
    Stop(Text<'a>),
    Print {
        line: Text<'a>,
        file: Text<'a>,
    },
    PlotEntry,
    Din {
        file: Text<'a>,
        kind: Option<Name<'a>>,
        on: bool,
    },
    SpeciesOf {
        pattern: Mixture<'a>,
        on: bool,
        file: Text<'a>,
    },
    Track(Tracked<'a>),
}

#[derive(Debug)]
pub(crate) enum Tracked<'a> {
    Label(Name<'a>),
    Pattern(Mixture<'a>),
}

/// Strings and expressions joined by `.`. Empty where no text was given.
pub(crate) type Text<'a> = Vec<Piece<'a>>;

#[derive(Debug)]
pub(crate) enum Piece<'a> {
    Literal(&'a str),
    Value(Expr<'a>),
}
