//! The direct method for a small network, with the propensities in vector registers.
//!
//! Each lane has a quarter of the channels, in order, with its own copy of their reactants'
//! amounts. A firing adds its row of a table to the copies, so nothing is gathered and no branch is
//! mispredicted.

use super::{Batch, ChannelId, Context, Draw, Method, NEVER};
use crate::model::SpeciesId;
use crate::sampling::{Lanes, Quad};

/// Past this, rejection is as fast.
pub(in crate::engine::ssa) const MOST_CHANNELS: usize = 48;

pub(crate) struct VectorDirect<L> {
    lanes: L,
    /// For each channel, what it adds to the two factors of each row. Its length also tells a draw
    /// from one past the end.
    shifts: Vec<[Quad; 2]>,
    /// A bit for each channel, set if its `Step` is all that it does.
    plain: u64,
}

/// The channels in each lane. The loop is compiled for only some numbers of them.
fn rows(context: &Context) -> usize {
    match context.kinetics.len().div_ceil(4) {
        9..=10 => 10,
        11.. => MOST_CHANNELS / 4,
        rows => rows.max(1),
    }
}

impl<L: Lanes> VectorDirect<L> {
    #[inline(always)]
    fn fire_batch_in<const ROWS: usize>(
        &self,
        context: &mut Context,
        horizon: f64,
        most: u64,
    ) -> Batch {
        let lanes = self.lanes;
        let shifts = self.shifts.as_chunks::<ROWS>().0;
        let mut constants = [Quad::default(); ROWS];
        let mut factors = [[Quad::default(); 2]; ROWS];
        for (channel, kinetics) in context.kinetics.iter().enumerate() {
            let lane = channel / ROWS;
            let row = channel % ROWS;
            let [first, second] = &mut factors[row];
            constants[row].0[lane] = kinetics.constant;
            [first.0[lane], second.0[lane]] = kinetics.factors(context.amounts);
        }
        let mut random = context.random.clone();
        let mut now = context.now;
        let mut firings = [0u32; MOST_CHANNELS];
        let mut left = most;
        let mut last = 0;
        let draw = loop {
            let mut sums = [Quad::default(); ROWS];
            for row in 0..ROWS {
                let propensities = lanes
                    .multiply(lanes.multiply(constants[row], factors[row][0]), factors[row][1]);
                sums[row] =
                    if row == 0 { propensities } else { lanes.add(sums[row - 1], propensities) };
            }
            let (before, total) = lanes.accumulate(sums[ROWS - 1]);
            if total.0[0] < f64::MIN_POSITIVE {
                break NEVER;
            }
            let target = lanes.multiply(Quad([random.uniform(); 4]), total);
            let mut channel = 0;
            for sums in sums {
                channel += lanes.count_at_most(lanes.add(before, sums), target);
            }
            // The total is added up in another order, so rounding may put the target past the last
            // channel.
            let Some(shifts) = shifts.get(channel) else { continue };
            let time = now + random.exponential() / total.0[0];
            if time >= horizon || left == 0 || self.plain >> channel & 1 == 0 {
                break Draw { time, channel: ChannelId::from_usize_unchecked(channel) };
            }
            for (factors, shifts) in factors.iter_mut().zip(shifts) {
                *factors = [lanes.add(factors[0], shifts[0]), lanes.add(factors[1], shifts[1])];
            }
            firings[channel] += 1;
            now = time;
            left -= 1;
            last = channel;
        };
        if left < most {
            add_up(context, &firings);
        }
        context.now = now;
        *context.random = random;
        Batch { events: most - left, last: ChannelId::from_usize_unchecked(last), draw }
    }
}

/// Brings the amounts up to date.
fn add_up(context: &mut Context, firings: &[u32]) {
    for (step, &firings) in
        context.plan.steps.plain.iter().zip(firings).filter(|(_, firings)| **firings > 0)
    {
        for (species, gain) in step.species.into_iter().zip(step.gains) {
            context.amounts[species.index()] += f64::from(gain) * f64::from(firings);
        }
    }
}

impl<L: Lanes> Method for VectorDirect<L> {
    fn new(context: &mut Context) -> Self {
        let rows = rows(context);
        let lanes = L::detect().expect("the plan picks lanes that exist");
        let mut method = Self {
            lanes,
            shifts: vec![Default::default(); context.kinetics.len() * rows],
            plain: 0,
        };
        for (fired, step) in
            context.plan.steps.plain.iter().enumerate().filter(|(_, step)| step.exists())
        {
            method.plain |= 1 << fired;
            for (species, gain) in step.species.into_iter().zip(step.gains) {
                for reader in context.plan.readers[species].iter().map(|reader| reader.index()) {
                    let shifts = method.shifts[fired * rows + reader % rows].iter_mut();
                    for (shift, reactant) in shifts.zip(context.kinetics[reader].reactants) {
                        shift.0[reader / rows] +=
                            if reactant == species { gain.into() } else { 0.0 };
                    }
                }
            }
        }
        method
    }

    fn draw(&mut self, context: &mut Context) -> Draw {
        self.fire_batch(context, f64::NEG_INFINITY, 0).draw
    }

    #[inline(never)]
    fn fire_batch(&mut self, context: &mut Context, horizon: f64, most: u64) -> Batch {
        self.lanes.enable(
            #[inline(always)]
            || match rows(context) {
                1 => self.fire_batch_in::<1>(context, horizon, most),
                2 => self.fire_batch_in::<2>(context, horizon, most),
                3 => self.fire_batch_in::<3>(context, horizon, most),
                4 => self.fire_batch_in::<4>(context, horizon, most),
                5 => self.fire_batch_in::<5>(context, horizon, most),
                6 => self.fire_batch_in::<6>(context, horizon, most),
                7 => self.fire_batch_in::<7>(context, horizon, most),
                8 => self.fire_batch_in::<8>(context, horizon, most),
                10 => self.fire_batch_in::<10>(context, horizon, most),
                _ => self.fire_batch_in::<{ MOST_CHANNELS / 4 }>(context, horizon, most),
            },
        )
    }

    fn follow_amounts(&mut self, _: &mut Context, _: &[SpeciesId]) {}

    fn depth(&self, context: &Context) -> f64 {
        super::mean_place(context.propensities())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::engine::ssa::methods::Direct;
    use crate::engine::ssa::{Plan, Ssa, SsaState};
    use crate::engine::{Engine, Goal};
    use crate::model::Model;
    use crate::model::expr::Quantities;
    use crate::network::{Limits, Purpose, flatten};
    use crate::sampling::{Portable, Random, Wide};

    /// Reactions of each order among seven species. Every fifth moves a token, so it is not plain.
    fn network(channels: usize) -> Model {
        let rule = |index: usize| {
            let a = index % 7;
            let b = (index / 7 + index) % 7;
            let c = (index + 3) % 7;
            match index % 5 {
                0 => format!("S{a}()+ @ {}", 5 + index),
                1 => format!("S{a}()-, S{b}()-, S{c}()+ @ 0.0{index}"),
                2 => format!("S{a}()-, S{a}()-, S{c}()+ @ 0.00{index}"),
                3 => format!("S{a}()-, S{c}()+, S{c}()+ @ 0.{index}"),
                _ => format!("S{a}()- | 1 waste @ 1.{index}"),
            }
        };
        let species = (0..7).map(|each| format!("%agent: S{each}() %init: 20 S{each}()"));
        let lines: Vec<_> = species.chain((0..channels).map(rule)).collect();
        crate::testing::model(&(lines.join("\n") + "\n%token: waste"))
    }

    /// The time and the amounts after 3,000 events, with a stop after every `stride` of them.
    fn end<M: Method>(model: &Model, plan: &Plan, stride: usize) -> (f64, Vec<f64>) {
        let quantities = Quantities::new(model, 0.0, f64::INFINITY, f64::INFINITY);
        let mut ssa = Ssa::<M>::new(SsaState::new(model, plan, quantities, Random::new(1, 0)));
        for change in model.inits.iter() {
            ssa.apply(change).unwrap();
        }
        for events in (0..=3000).step_by(stride).skip(1) {
            ssa.advance(Goal { time: f64::INFINITY, events, watch: false }).unwrap();
        }
        assert_eq!(ssa.quantities().events, 3000);
        (ssa.quantities().time, ssa.state.mixture.contents.amounts.clone())
    }

    #[test]
    fn every_size_takes_the_scalar_method_s_steps() {
        for channels in 1..=MOST_CHANNELS {
            let model = network(channels);
            let flat = flatten(&model, Limits::default(), Purpose::Simulation).unwrap();
            let plan = Plan::new(&model, Arc::new(flat), None).unwrap();
            assert_eq!(plan.sources.len(), channels);
            let (scalar_time, scalar_amounts) = end::<Direct>(&model, &plan, 3000);
            let portable = end::<VectorDirect<Portable>>(&model, &plan, 3000);
            let (time, amounts) = &portable;
            assert_eq!(*amounts, scalar_amounts, "{channels} channels");
            assert!((time / scalar_time - 1.0).abs() < 1e-12, "{channels} channels");
            assert_eq!(end::<VectorDirect<Portable>>(&model, &plan, 1), portable);
            if Wide::detect().is_some() {
                assert_eq!(end::<VectorDirect<Wide>>(&model, &plan, 3), portable);
            }
        }
    }
}
