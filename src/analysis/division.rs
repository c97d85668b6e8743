//! The ways in which a compartment can divide. Each complex and each child goes to the daughter by
//! a fair toss.

use super::limits::MOST_TRANSITIONS;
use super::state::{Pool, State};
use super::state_text::Subtree;
use crate::model::SpeciesId;
use crate::model::compartments::Compartment;

/// Things that cannot be told apart, so that it matters only how many of them go.
struct Lot {
    members: Members,
    /// The chance that 0, 1, 2 and so on of them go.
    chances: Vec<f64>,
}

enum Members {
    Copies(SpeciesId),
    Children(Vec<Compartment>),
}

pub(super) struct Division<'a> {
    before: &'a State,
    mother: Compartment,
    lots: Vec<Lot>,
    /// The number of ways to share them out.
    pub splits: usize,
}

pub(super) struct Split {
    pub after: State,
    pub chance: f64,
}

impl<'a> Division<'a> {
    /// `children` are the mother's, by their text. `None` if there are certain to be too many
    /// results.
    pub fn new(before: &'a State, mother: Compartment, children: &[Subtree]) -> Option<Self> {
        let mut division = Self { before, mother, lots: Vec::new(), splits: 1 };
        for (species, copies) in before.contents(Some(mother)) {
            division.add_lot(Members::Copies(species), copies as usize)?;
        }
        for alike in children.chunk_by(|a, b| a.text == b.text) {
            division.add_lot(
                Members::Children(alike.iter().map(|child| child.top).collect()),
                alike.len(),
            )?;
        }
        Some(division)
    }

    fn add_lot(&mut self, members: Members, size: usize) -> Option<()> {
        // Only a split and its mirror image can have the same result.
        self.splits = self
            .splits
            .checked_mul(size.checked_add(1)?)
            .filter(|&splits| splits <= 2 * MOST_TRANSITIONS)?;
        self.lots.push(Lot { members, chances: chances_of_heads(size) });
        Some(())
    }

    /// The digits of `number`, which is below `splits`, say how many of each lot go.
    pub fn split(&self, mut number: usize) -> Split {
        let mut after = self.before.clone();
        let daughter =
            after.nesting_mut().add(self.mother.kind, self.before.nesting.parent(self.mother));
        let mut chances = Vec::new();
        for lot in &self.lots {
            let going = number % lot.chances.len();
            number /= lot.chances.len();
            chances.push(lot.chances[going]);
            match &lot.members {
                &Members::Copies(species) => {
                    after.add(Pool { place: Some(self.mother), species }, -(going as f64));
                    after.add(Pool { place: Some(daughter), species }, going as f64);
                }
                Members::Children(children) => {
                    for &child in &children[..going] {
                        after.nesting_mut().relocate(child, Some(daughter));
                    }
                }
            }
        }
        // Sorted, so that the rounding does not depend on the order of the species.
        chances.sort_unstable_by(f64::total_cmp);
        Split { after, chance: chances.iter().product() }
    }
}

/// The binomial distribution of a fair coin.
fn chances_of_heads(tosses: usize) -> Vec<f64> {
    let mut chances = vec![0.0; tosses + 1];
    // The chance is `ways` over 2 to the power of `halvings`. Each alone would overflow, so they
    // cancel as they go.
    let mut ways = 1.0;
    let mut halvings = tosses as i32;
    for heads in 0..=tosses / 2 {
        chances[heads] = ways * 0.5_f64.powi(halvings);
        chances[tosses - heads] = chances[heads];
        ways = ways * (tosses - heads) as f64 / (heads + 1) as f64;
        while ways >= 2.0 {
            ways /= 2.0;
            halvings -= 1;
        }
    }
    chances
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_tosses_are_exact_and_many_do_not_overflow() {
        assert_eq!(chances_of_heads(0), [1.0]);
        assert_eq!(chances_of_heads(5), [1.0, 5.0, 10.0, 10.0, 5.0, 1.0].map(|ways| ways / 32.0));
        let total: f64 = chances_of_heads(19_999).iter().sum();
        assert!((total - 1.0).abs() < 1e-12, "{total}");
    }
}
