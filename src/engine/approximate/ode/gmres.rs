//! GMRES (Saad and Schultz, 1986), in the norm in which the ODE solver measures its errors.

/// The most vectors in the Krylov basis. A system that needs more is easier after a shorter step.
const MOST_ITERATIONS: usize = 40;

/// The residual to reach: at most this in the scaled norm, and this share of the first one.
const TOLERANCE: f64 = 0.02;
const REDUCTION: f64 = 0.05;

/// Its buffers, kept from one solve to the next.
#[derive(Default)]
pub(super) struct Gmres {
    basis: Vec<Vec<f64>>,
    unscaled: Vec<f64>,
}

struct Rotation {
    cosine: f64,
    sine: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = a.as_chunks::<4>();
    let (b, b_rest) = b.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = [
            sums[0] + a[0] * b[0],
            sums[1] + a[1] * b[1],
            sums[2] + a[2] * b[2],
            sums[3] + a[3] * b[3],
        ];
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

impl Gmres {
    /// Replaces `vector`, the preconditioned right side, by the solution. `apply` multiplies by the
    /// preconditioned matrix.
    pub fn solve(
        &mut self,
        vector: &mut [f64],
        scales: &[f64],
        mut apply: impl FnMut(&[f64], &mut [f64]),
    ) -> bool {
        self.basis.resize(MOST_ITERATIONS + 1, Vec::new());
        self.basis[0] = vector.iter().zip(scales).map(|(entry, scale)| entry / scale).collect();
        let mut norm = dot(&self.basis[0], &self.basis[0]).sqrt();
        if !norm.is_finite() {
            return false;
        }
        let goal =
            (TOLERANCE * (vector.len() as f64).sqrt()).min(REDUCTION * norm).max(1e-13 * norm);
        // The Hessenberg matrix by columns, kept triangular by Givens rotations, and the right side
        // under the same.
        let mut triangle = Vec::<Vec<f64>>::new();
        let mut rotations = Vec::<Rotation>::new();
        let mut target = vec![norm];
        while target[triangle.len()].abs() > goal && triangle.len() < MOST_ITERATIONS {
            let step = triangle.len();
            for entry in &mut self.basis[step] {
                *entry /= norm;
            }
            self.unscaled.clear();
            self.unscaled
                .extend(self.basis[step].iter().zip(scales).map(|(entry, scale)| entry * scale));
            let (known, next) = self.basis.split_at_mut(step + 1);
            let next = &mut next[0];
            next.resize(vector.len(), 0.0);
            apply(&self.unscaled, next);
            for (entry, scale) in next.iter_mut().zip(scales) {
                *entry /= scale;
            }
            let orthogonalise = |earlier: &Vec<f64>| {
                let overlap = dot(next, earlier);
                for (entry, along) in next.iter_mut().zip(earlier) {
                    *entry -= overlap * along;
                }
                overlap
            };
            let mut column: Vec<_> = known.iter().map(orthogonalise).collect();
            norm = dot(next, next).sqrt();
            for (row, &Rotation { cosine, sine }) in rotations.iter().enumerate() {
                let upper = column[row];
                let lower = column[row + 1];
                column[row] = cosine * upper + sine * lower;
                column[row + 1] = cosine * lower - sine * upper;
            }
            let length = column[step].hypot(norm);
            let cosine = column[step] / length;
            let sine = norm / length;
            column[step] = length;
            target.push(-sine * target[step]);
            target[step] *= cosine;
            rotations.push(Rotation { cosine, sine });
            triangle.push(column);
        }
        let is_solved = target[triangle.len()].abs() <= goal;
        vector.fill(0.0);
        for (step, column) in triangle.iter().enumerate().rev() {
            let weight = target[step] / column[step];
            for (entry, above) in target.iter_mut().zip(column) {
                *entry -= weight * above;
            }
            for (entry, along) in vector.iter_mut().zip(&self.basis[step]) {
                *entry += weight * along;
            }
        }
        for (entry, scale) in vector.iter_mut().zip(scales) {
            *entry *= scale;
        }
        is_solved
    }
}
