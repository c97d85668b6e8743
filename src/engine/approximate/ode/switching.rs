//! The modes of the switches in rates.
//!
//! Each switch is held for a step, so that the solver sees smooth equations, and the step is cut
//! where one should turn. If both of its sides push the amounts back to a switch, they slide along
//! it, with the two rates mixed so that they stay there (Filippov's solution). The mixing is a ramp
//! over a band ten tolerances wide, on which the stiff method finds the right share by itself, for
//! any number of switches at once.

use super::{Tolerances, VectorField};
use crate::engine::approximate::path::Path;
use crate::model::expr::tape::{Mode, SwitchId};

/// The width of a ramp, in the errors that the solver may make in its argument.
const RAMP: f64 = 10.0;

/// A ramp is laid again once it is this many times too wide or too narrow.
const RAMP_DRIFT: f64 = 4.0;

/// How a switch's argument has moved since the switch last turned.
#[derive(Clone, Copy)]
struct Excursion {
    edge: f64,
    furthest: f64,
}

/// In the order of the field's switches.
pub(super) struct Switching(Vec<Excursion>);

/// `None`, if the argument depends on no variable.
fn ramp_width(field: &mut VectorField, switch: SwitchId, tolerances: &Tolerances) -> Option<f64> {
    let argument = field.formulas.tape.switch(switch).argument;
    let mut error = 0.0;
    for (input, slope) in field.formulas.slopes_of_term(argument) {
        for &(species, weight) in &field.formulas.terms[input] {
            if field.subsystem.place(species).is_some() {
                error += (slope * weight).abs() * tolerances.at(field.amounts[species.index()]);
            }
        }
    }
    error.is_normal().then_some(RAMP * error)
}

/// The width that a switch's ramp should have, if it slides on one that no longer suits.
fn better_width(
    field: &mut VectorField,
    switch: SwitchId,
    tolerances: &Tolerances,
) -> Option<Mode> {
    let Mode::Sliding { edge, width } = field.formulas.tape.switch(switch).mode else {
        return None;
    };
    let better = ramp_width(field, switch, tolerances)?;
    let suits = (1.0 / RAMP_DRIFT..RAMP_DRIFT).contains(&(width / better));
    (!suits).then_some(Mode::Sliding { edge, width: better })
}

impl Switching {
    pub fn new(field: &VectorField) -> Self {
        Self(vec![Excursion { edge: 0.0, furthest: f64::INFINITY }; field.switches.len()])
    }

    /// Notes how far the arguments went on the piece of a path that was last enclosed.
    pub fn follow(&mut self, field: &VectorField, path: &Path) {
        for (excursion, &switch) in self.0.iter_mut().zip(&field.switches) {
            for sample in path.enclosures[field.formulas.tape.switch(switch).argument].samples {
                excursion.furthest = excursion.furthest.max((sample - excursion.edge).abs());
            }
        }
    }

    pub fn has_stale_ramp(field: &mut VectorField, tolerances: &Tolerances) -> bool {
        (0..field.switches.len())
            .any(|place| better_width(field, field.switches[place], tolerances).is_some())
    }

    /// Gives each switch the mode for the state that is loaded. True if any has changed.
    pub fn revise(&mut self, field: &mut VectorField, tolerances: &Tolerances) -> bool {
        let mut has_changed = false;
        // A switch comes after those in its argument, so one pass settles all.
        for (place, excursion) in self.0.iter_mut().enumerate() {
            let id = field.switches[place];
            let old = field.formulas.tape.switch(id).mode;
            if let Some(mode) = better_width(field, id, tolerances) {
                field.formulas.tape.set_mode(id, mode);
            }
            let switch = *field.formulas.tape.switch(id);
            let argument = field.formulas.values[switch.argument];
            if !switch.admits(argument) {
                let edge = switch.nearest_edge(argument);
                let distance = (argument - edge).abs();
                let may_slide = matches!(old, Mode::Held(_)) && edge == excursion.edge;
                // It turns back without ever having left the band.
                if may_slide
                    && let Some(width) = ramp_width(field, id, tolerances)
                    && excursion.furthest.max(distance) <= width
                {
                    field.formulas.tape.set_mode(id, Mode::Sliding { edge, width });
                }
                if !field.formulas.tape.switch(id).admits(argument) {
                    field.formulas.tape.set_mode(id, switch.held_at(argument));
                }
                *excursion = Excursion {
                    edge,
                    furthest: if old == Mode::Free { f64::INFINITY } else { distance },
                };
            }
            if field.formulas.tape.switch(id).mode != old {
                has_changed = true;
                field.reload();
            }
        }
        has_changed
    }
}
