//! Values that each run of one compiled model sets for itself, as the points of a sweep do.
//!
//! All other constants are folded into the code that reads them.

use index_vec::IndexVec;

use super::expr::{Counts, Formula, Quantities, Scope};
use super::{ComponentId, Model, ParameterId};

/// A value for each of a model's parameters. With none, they have the values that the model was
/// read with.
pub(crate) type Parameters = IndexVec<ParameterId, f64>;

/// Works out what is known before a run starts.
pub(crate) struct InitialValues<'a> {
    model: &'a Model,
    quantities: Quantities,
}

struct NoMixture;

impl Counts for NoMixture {
    fn count(&self, _: ComponentId) -> f64 {
        unreachable!("only formulas that read no mixture are evaluated")
    }
}

impl<'a> InitialValues<'a> {
    pub fn new(model: &'a Model, parameters: &Parameters) -> Self {
        let start = model.settings.start.unwrap_or(0.0);
        let mut quantities = Quantities::new(model, start, f64::INFINITY, f64::INFINITY);
        quantities.set_parameters(model, parameters);
        Self { model, quantities }
    }

    /// `None`, if only a run can tell.
    pub fn value(&mut self, formula: &Formula) -> Option<f64> {
        let mut scope =
            Scope { model: self.model, quantities: &mut self.quantities, counts: &NoMixture };
        (!formula.expr.reads.varies()).then(|| scope.value(formula))
    }
}

impl Model {
    /// Whether reading the model with these values would have given it the shape that it has.
    pub fn admits(&self, parameters: &Parameters) -> bool {
        if self.assumptions.is_empty() {
            return true;
        }
        let mut initial = InitialValues::new(self, parameters);
        self.assumptions.iter().all(|condition| initial.value(condition) == Some(1.0))
    }
}
