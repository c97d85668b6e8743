//! Solves the linear systems of implicit steps, whose matrix is I - γJ.
//!
//! Such a matrix is close to diagonally dominant by columns, so it is factorised without pivoting,
//! on a pattern that is worked out once. Where the factors would fill in, as they do in large
//! rule-based networks, the fill is dropped, and the incomplete factors precondition GMRES.

use std::sync::{Arc, OnceLock};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::amd;

use super::gmres::Gmres;

/// Complete factors are used from the start if they cost at most this many operations for each
/// entry of the matrix.
const CHEAP_FILL: f64 = 40.0;

/// Where a square matrix has entries, by columns. The diagonal is always among them.
#[derive(Debug)]
pub(crate) struct Shape {
    pub columns: SymbolicSparseColMat<usize>,
    /// An order of elimination with little fill, and the operations that it takes.
    order: Vec<usize>,
    operations: f64,
    complete: OnceLock<Pattern>,
    incomplete: OnceLock<Pattern>,
}

/// Where the factors have entries, by rows in the order of elimination.
#[derive(Debug)]
struct Pattern {
    order: Vec<usize>,
    starts: Vec<usize>,
    diagonals: Vec<usize>,
    columns: Vec<u32>,
    /// Where each entry of the shape goes.
    slots: Vec<u32>,
}

pub(crate) struct LinearSolver {
    shape: Arc<Shape>,
    is_complete: bool,
    /// The matrix, on the incomplete pattern.
    matrix: Vec<f64>,
    /// With the inverse of each pivot on the diagonal.
    factors: Vec<f64>,
    /// The operations that GMRES has spent since the last factorisation.
    spent: f64,
    gmres: Gmres,
    permuted: Vec<f64>,
    scales: Vec<f64>,
}

impl Shape {
    pub(super) fn new(size: usize, entries: &[(usize, usize)]) -> Self {
        let all = entries
            .iter()
            .map(|&(row, column)| (column, row))
            .chain((0..size).map(|place| (place, place)));
        let lists = crate::network::Lists::<usize, usize>::new(size, all);
        let mut starts = vec![0];
        let mut rows = Vec::new();
        for column in 0..size {
            let mut own = lists[column].to_vec();
            own.sort_unstable();
            own.dedup();
            rows.extend(own);
            starts.push(rows.len());
        }
        let mut memory = MemBuffer::new(amd::order_scratch::<usize>(size, rows.len()));
        let columns = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
        let mut order = vec![0; size];
        let mut ranks = vec![0; size];
        let counted = amd::order(
            &mut order,
            &mut ranks,
            columns.as_ref(),
            amd::Control::default(),
            MemStack::new(&mut memory),
        );
        let operations = counted.map_or(f64::INFINITY, |count| count.n_mult_subs_lu);
        Self { columns, order, operations, complete: OnceLock::new(), incomplete: OnceLock::new() }
    }

    pub fn size(&self) -> usize {
        self.order.len()
    }

    pub fn len(&self) -> usize {
        self.columns.row_idx().len()
    }

    pub fn slot(&self, row: usize, column: usize) -> usize {
        let range = self.columns.col_range(column);
        range.start + self.columns.row_idx()[range].partition_point(|&other| other < row)
    }

    fn entries(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.size())
            .flat_map(|column| self.columns.row_idx_of_col(column).map(move |row| (row, column)))
    }

    fn pattern(&self, is_complete: bool) -> &Pattern {
        if is_complete {
            return self.complete.get_or_init(|| Pattern::new(self, self.order.clone(), true));
        }
        self.incomplete.get_or_init(|| {
            // The few species that take part in most reactions come last, where their long rows do
            // no harm.
            let mut order: Vec<_> = (0..self.size()).collect();
            order.sort_by_key(|&column| {
                self.columns.col_range(column).len() * self.size() / (4 * self.len())
            });
            Pattern::new(self, order, false)
        })
    }
}

impl Pattern {
    fn new(shape: &Shape, order: Vec<usize>, with_fill: bool) -> Self {
        let size = shape.size();
        let mut ranks = vec![0u32; size];
        for (&place, rank) in order.iter().zip(0..) {
            ranks[place] = rank;
        }
        let mut rows = vec![Vec::new(); size];
        for (row, column) in shape.entries() {
            rows[ranks[row] as usize].push(ranks[column]);
        }
        let mut pattern = Self {
            order,
            starts: vec![0],
            diagonals: Vec::new(),
            columns: Vec::new(),
            slots: Vec::new(),
        };
        let mut seen = vec![u32::MAX; size];
        for (mut row, rank) in rows.into_iter().zip(0..) {
            for &column in &row {
                seen[column as usize] = rank;
            }
            // Eliminating an entry brings in those of its pivot's row, which may have to be
            // eliminated in turn.
            let mut next = 0;
            while with_fill && let Some(&pivot) = row.get(next) {
                if pivot < rank {
                    for &column in &pattern.columns[pattern.upper(pivot as usize)] {
                        if seen[column as usize] != rank {
                            seen[column as usize] = rank;
                            row.push(column);
                        }
                    }
                }
                next += 1;
            }
            row.sort_unstable();
            pattern
                .diagonals
                .push(pattern.columns.len() + row.partition_point(|&column| column < rank));
            pattern.columns.extend(row);
            pattern.starts.push(pattern.columns.len());
        }
        let slot = |(row, column): (usize, usize)| {
            let range = pattern.row(ranks[row] as usize);
            (range.start + pattern.columns[range].partition_point(|&other| other < ranks[column]))
                as u32
        };
        Self { slots: shape.entries().map(slot).collect(), ..pattern }
    }

    fn row(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    fn upper(&self, row: usize) -> std::ops::Range<usize> {
        self.diagonals[row] + 1..self.starts[row + 1]
    }

    // Most rows are so short that a call would cost as much as the sum.
    #[inline(always)]
    fn dot(&self, range: std::ops::Range<usize>, values: &[f64], vector: &[f64]) -> f64 {
        let (pairs, odd_column) = self.columns[range.clone()].as_chunks::<2>();
        let (values, odd_value) = values[range].as_chunks::<2>();
        let mut even = 0.0;
        let mut odd = 0.0;
        for (&[a, b], [first, second]) in pairs.iter().zip(values) {
            even += first * vector[a as usize];
            odd += second * vector[b as usize];
        }
        if let (&[column], [value]) = (odd_column, odd_value) {
            even += value * vector[column as usize];
        }
        even + odd
    }

    fn substitute(&self, factors: &[f64], vector: &mut [f64]) {
        for row in 0..vector.len() {
            vector[row] -= self.dot(self.starts[row]..self.diagonals[row], factors, vector);
        }
        for row in (0..vector.len()).rev() {
            vector[row] = (vector[row] - self.dot(self.upper(row), factors, vector))
                * factors[self.diagonals[row]];
        }
    }
}

impl LinearSolver {
    pub fn new(shape: Arc<Shape>) -> Self {
        let is_complete = shape.operations <= CHEAP_FILL * shape.len() as f64 + 1e4;
        let permuted = vec![0.0; shape.size()];

        Self {
            is_complete,
            matrix: Vec::new(),
            factors: Vec::new(),
            spent: 0.0,
            gmres: Gmres::default(),
            scales: permuted.clone(),
            permuted,
            shape,
        }
    }

    /// Takes a matrix, in the order of the shape.
    pub fn factorise(&mut self, values: &[f64]) {
        debug_assert_eq!(values.len(), self.shape.len(), "each entry has a value");
        // Once iterating has cost more than complete factors would have, those are the better buy.
        self.is_complete |= self.spent > 3.0 * self.shape.operations;
        self.spent = 0.0;
        let pattern = self.shape.pattern(self.is_complete);
        let factors = &mut self.factors;
        let work = &mut self.permuted;
        factors.clear();
        factors.resize(pattern.columns.len(), 0.0);
        for (&slot, &value) in pattern.slots.iter().zip(values) {
            factors[slot as usize] = value;
        }
        if !self.is_complete {
            self.matrix.clone_from(factors);
        }
        for row in 0..work.len() {
            // What falls outside the pattern lands in `work` too, and is never read.
            for slot in pattern.row(row) {
                work[pattern.columns[slot] as usize] = factors[slot];
            }
            for &pivot in &pattern.columns[pattern.starts[row]..pattern.diagonals[row]] {
                let pivot = pivot as usize;
                let upper = pattern.upper(pivot);
                let multiplier = work[pivot] * factors[pattern.diagonals[pivot]];
                work[pivot] = multiplier;
                if multiplier != 0.0 {
                    let entries = pattern.columns[upper.clone()].iter().zip(&factors[upper]);
                    for (&column, value) in entries {
                        work[column as usize] -= multiplier * value;
                    }
                }
            }
            work[row] = 1.0 / work[row];
            for slot in pattern.row(row) {
                factors[slot] = work[pattern.columns[slot] as usize];
            }
        }
    }

    /// Replaces a vector by the solution, with errors well below `scales`. False if the matrix is
    /// singular or nearly so.
    pub fn solve(&mut self, vector: &mut [f64], scales: &[f64]) -> bool {
        let pattern = self.shape.pattern(self.is_complete);
        for (entry, &place) in self.permuted.iter_mut().zip(&pattern.order) {
            *entry = vector[place];
        }
        pattern.substitute(&self.factors, &mut self.permuted);
        let mut is_solved = true;
        if !self.is_complete {
            for (scale, &place) in self.scales.iter_mut().zip(&pattern.order) {
                *scale = scales[place];
            }
            is_solved = self.gmres.solve(&mut self.permuted, &self.scales, |vector, image| {
                for (row, image) in image.iter_mut().enumerate() {
                    *image = pattern.dot(pattern.row(row), &self.matrix, vector);
                }
                pattern.substitute(&self.factors, image);
                self.spent += 2.0 * self.matrix.len() as f64;
            });
        }
        for (&entry, &place) in self.permuted.iter().zip(&pattern.order) {
            vector[place] = entry;
        }
        is_solved && vector.iter().all(|entry| entry.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SIZE: usize = 400;

    /// From, to, and the decimal exponent of the rate.
    type Conversion = (usize, usize, f64);

    /// The matrix of an implicit step among conversions. Without `identity`, their conserved total
    /// makes it singular.
    struct Step {
        shape: Arc<Shape>,
        values: Vec<f64>,
    }

    impl Step {
        fn new(conversions: &[Conversion], identity: f64) -> Self {
            let entries: Vec<_> = conversions.iter().map(|&(from, to, _)| (to, from)).collect();
            let shape = Arc::new(Shape::new(SIZE, &entries));
            let mut values = vec![0.0; shape.len()];
            for place in 0..SIZE {
                values[shape.slot(place, place)] = identity;
            }
            for &(from, to, exponent) in conversions {
                values[shape.slot(from, from)] += 10f64.powf(exponent);
                values[shape.slot(to, from)] -= 10f64.powf(exponent);
            }
            Self { shape, values }
        }

        fn solver(&self, is_complete: bool) -> LinearSolver {
            let mut solver = LinearSolver { is_complete, ..LinearSolver::new(self.shape.clone()) };
            solver.factorise(&self.values);
            solver
        }

        /// The right side whose solution is 0, 1, 2 and so on.
        fn right_side(&self) -> Vec<f64> {
            let mut vector = vec![0.0; SIZE];
            for ((row, column), value) in self.shape.entries().zip(&self.values) {
                vector[row] += value * column as f64;
            }
            vector
        }
    }

    fn iterations(solver: &LinearSolver) -> f64 {
        solver.spent / (2.0 * solver.matrix.len() as f64)
    }

    fn tangle() -> Vec<Conversion> {
        (0..3 * SIZE)
            .map(|place| (place % SIZE, (place * place / 7 + 1) % SIZE, (place % 3) as f64))
            .collect()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(40))]

        /// Rates run from 0.01 to 1000, so GMRES gets nowhere in its 40 iterations without a good
        /// preconditioner.
        #[test]
        fn both_ways_solve_the_system(
            conversions in prop::collection::vec((0..SIZE, 0..SIZE, -2.0..3.0f64), 400..1200),
            is_complete: bool,
        ) {
            let step = Step::new(&conversions, 1.0);
            let mut solver = step.solver(is_complete);
            let mut vector = step.right_side();
            prop_assert!(solver.solve(&mut vector, &[1e-5; SIZE]));
            for (found, expected) in vector.iter().zip(0..) {
                prop_assert!((found - f64::from(expected)).abs() < 1e-3, "{vector:?}");
            }
            prop_assert!(is_complete || iterations(&solver) <= 30.0, "{}", iterations(&solver));
        }
    }

    #[test]
    fn a_singular_matrix_is_reported() {
        // One species of the chain is a sink, so its column is empty.
        let chain: Vec<_> = (1..SIZE).map(|to| (to - 1, to, 0.0)).collect();
        for is_complete in [true, false] {
            assert!(
                !Step::new(&chain, 0.0).solver(is_complete).solve(&mut [1.0; SIZE], &[1e-5; SIZE]),
                "{is_complete}"
            );
        }
    }

    #[test]
    fn complete_factors_take_over_once_iterating_has_cost_more() {
        let step = Step::new(&tangle(), 1.0);
        let mut solver = LinearSolver::new(step.shape.clone());
        solver.factorise(&step.values);
        assert!(solver.solve(&mut step.right_side(), &[1e-5; SIZE]));
        let solves = (3.0 * step.shape.operations / solver.spent).ceil() as usize + 1;
        solver.factorise(&step.values);
        assert!(!solver.is_complete, "one solve is cheaper than complete factors");
        for _ in 0..solves {
            assert!(solver.solve(&mut step.right_side(), &[1e-5; SIZE]));
        }
        solver.factorise(&step.values);
        assert!(solver.is_complete);
    }
}
