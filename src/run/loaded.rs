//! A checked model, from whichever kind of file.

use std::sync::Arc;

use super::{EngineName, support};
use crate::model::{Demand, Feature, Model};
use crate::network::{Foreign, Limits, Network, Purpose, expand, flatten};
use crate::syntax::Diagnostic;

#[derive(Clone, Debug)]
pub(crate) struct Loaded {
    pub model: Arc<Model>,
    /// Present if the file was a network, and no Kappa.
    pub imported: Option<(Foreign, Arc<Network>)>,
}

impl Loaded {
    pub(super) fn features(&self) -> Vec<Demand> {
        let mut demands = self.model.features();
        if self.imported.is_some() {
            demands.push(Demand { feature: Feature::ImportedNetwork, span: None });
        }
        demands
    }

    /// Fails if the engine lacks something that the model asks for.
    pub fn check_engine(&self, engine: EngineName) -> Result<(), Diagnostic> {
        support::check(engine, &self.features())
    }

    /// A plain network, and the model that goes with it. That is this one, unless it has
    /// compartments.
    pub fn network(
        &self,
        limits: Limits,
        purpose: Purpose,
    ) -> Result<(Arc<Model>, Arc<Network>), Diagnostic> {
        if let Some((_, network)) = &self.imported {
            return Ok((self.model.clone(), network.clone()));
        }
        // What `ssa` cannot run is no plain network.
        self.check_engine(EngineName::Ssa)?;
        let network = flatten(&self.model, limits, purpose)?;
        if self.model.compartments.is_empty() {
            return Ok((self.model.clone(), Arc::new(network)));
        }
        let (model, network) = expand(&self.model, &network, limits)?;
        Ok((Arc::new(model), Arc::new(network)))
    }
}
