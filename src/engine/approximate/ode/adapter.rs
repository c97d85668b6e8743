//! The rate equations and the linear solver in the form that the diffsol crate takes.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use diffsol::error::DiffsolError;
use diffsol::{
    ConstantOp, FaerContext, FaerSparseMat, FaerVec, LaError, LaLinearOp, Matrix, MatrixCommon,
    NonLinearOp, NonLinearOpJacobian, OdeEquations, OdeEquationsRef, Op, ParameterisedOp,
    UnitCallable, Vector, VectorCommon,
};
use faer::sparse::SymbolicSparseColMat;

use super::{LinearSolver, Tolerances, VectorField};

pub(super) type Values = FaerVec<f64>;
pub(super) type Jacobian = FaerSparseMat<f64>;
pub(super) type Outcome<T> = Result<T, DiffsolError>;

pub(super) fn slice(vector: &Values) -> &[f64] {
    vector.inner().col_as_slice(0)
}

pub(super) fn slice_mut(vector: &mut Values) -> &mut [f64] {
    vector.inner_mut().col_as_slice_mut(0)
}

/// What the solvers of one subsystem share with their owner.
pub(super) struct Shared {
    pub field: RefCell<VectorField>,
    pub tolerances: RefCell<Tolerances>,
    /// The solver's clock starts from 0 at each restart, so that short steps late in a run are not
    /// lost to rounding.
    pub origin: Cell<f64>,
    /// The latest time at which to evaluate rates, which lies just before their next jump.
    pub last: Cell<f64>,
    pub context: FaerContext,
}

impl Shared {
    /// What the rates take for the time, at a time on the solver's clock.
    pub fn time(&self, time: f64) -> f64 {
        (self.origin.get() + time).min(self.last.get())
    }

    pub fn load(&self, variables: &[f64], time: f64) -> std::cell::RefMut<'_, VectorField> {
        let mut field = self.field.borrow_mut();
        field.load(variables, self.time(time));
        field
    }
}

#[derive(Clone)]
pub(super) struct Equations(pub Rc<Shared>);

impl Op for Equations {
    type T = f64;
    type V = Values;
    type M = Jacobian;
    type C = FaerContext;

    fn context(&self) -> &FaerContext {
        &self.0.context
    }

    fn nstates(&self) -> usize {
        self.0.field.borrow().subsystem.species.len()
    }

    fn nout(&self) -> usize {
        self.nstates()
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl NonLinearOp for Equations {
    fn call_inplace(&self, variables: &Values, time: f64, out: &mut Values) {
        self.0.load(slice(variables), time).derivative(slice_mut(out));
    }
}

impl NonLinearOpJacobian for Equations {
    fn jac_mul_inplace(&self, variables: &Values, time: f64, direction: &Values, out: &mut Values) {
        self.jacobian(variables, time).gemv(1.0, direction, 0.0, out);
    }

    fn jacobian_sparsity(&self) -> Option<SymbolicSparseColMat<usize>> {
        Some(self.0.field.borrow_mut().shape().columns.clone())
    }

    fn jacobian_inplace(&self, variables: &Values, time: f64, out: &mut Jacobian) {
        self.0.load(slice(variables), time).jacobian(out.inner_mut()[0].val_mut());
    }
}

impl ConstantOp for Equations {
    fn call_inplace(&self, _: f64, out: &mut Values) {
        for (entry, amount) in slice_mut(out).iter_mut().zip(self.0.field.borrow().variables()) {
            *entry = amount;
        }
    }
}

impl<'a> OdeEquationsRef<'a> for Equations {
    type Rhs = &'a Self;
    type Init = &'a Self;
    type Mass = ParameterisedOp<'a, UnitCallable<Jacobian>>;
    type Root = &'a Self;
    type Out = &'a Self;
    type Reset = &'a Self;
}

impl OdeEquations for Equations {
    fn rhs(&self) -> &Self {
        self
    }

    fn init(&self) -> &Self {
        self
    }

    fn mass(&self) -> Option<ParameterisedOp<'_, UnitCallable<Jacobian>>> {
        None
    }

    // Rates are the field's own business, so there are no parameters.
    fn set_params(&mut self, _: &Values) {}

    fn get_params(&self, _: &mut Values) {}
}

/// diffsol wants a default, which it uses only to clone a solver. That one solves nothing.
#[derive(Default)]
pub(super) struct Newton(Option<Parts>);

struct Parts {
    shared: Rc<Shared>,
    matrix: Jacobian,
    solver: RefCell<LinearSolver>,
    scales: RefCell<Vec<f64>>,
}

impl Newton {
    pub fn new(shared: &Rc<Shared>) -> Self {
        let shape = shared.field.borrow_mut().shape();
        Self(Some(Parts {
            shared: shared.clone(),
            matrix: Jacobian::new_from_sparsity(
                shape.size(),
                shape.size(),
                Some(shape.columns.clone()),
                shared.context,
            ),
            solver: RefCell::new(LinearSolver::new(shape)),
            scales: RefCell::default(),
        }))
    }
}

impl diffsol_la::LinearSolver<Jacobian> for Newton {
    fn set_sparsity<C: LaLinearOp<V = Values, T = f64, M = Jacobian, C = FaerContext>>(
        &mut self,
        _: &C,
    ) {
    }

    fn set_linearisation<C: LaLinearOp<V = Values, T = f64, M = Jacobian, C = FaerContext>>(
        &mut self,
        op: &C,
    ) {
        if let Some(Parts { matrix, solver, .. }) = &mut self.0 {
            op.matrix_inplace(matrix);
            solver.get_mut().factorise(matrix.inner()[0].val());
        }
    }

    fn solve_in_place(&self, vector: &mut Values) -> Result<(), LaError> {
        let singular = || LaError::Other("the matrix is singular".to_owned());
        let Parts { shared, solver, scales, .. } = self.0.as_ref().ok_or_else(singular)?;
        let mut scales = scales.borrow_mut();
        scales.clear();
        scales.extend(shared.tolerances.borrow().errors(shared.field.borrow().variables()));
        let is_solved = solver.borrow_mut().solve(slice_mut(vector), &scales);
        if is_solved { Ok(()) } else { Err(singular()) }
    }

    fn solve_transpose_in_place(&self, _: &mut Values) -> Result<(), LaError> {
        Err(LaError::Other("only adjoint sensitivities need the transpose".to_owned()))
    }
}
