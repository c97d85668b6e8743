//! Identifiers that other tools accept, as close to a model's own names as they allow.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Format;

/// The words that Antimony, and muParser in BioNetGen, keep for themselves.
const FUNCTIONS: &str = "abs acos acosh asin asinh atan atanh ceil cos cosh exp floor ln log log10 \
    max min sin sinh sqrt tan tanh time";
const OF_NET: &str = "avg hill if log2 mm mratio rint sat sign sum tfun _e _pi";
const OF_ANTIMONY: &str = "__main area extent length substance time_unit volume acot acoth acsc \
    acsch after and arccos arccosh arccot arccoth arccsc arccsch arcsec arcsech arcsin arcsinh \
    arctan arctanh asec asech at avogadro bernoulli binomial biological_entity_is \
    biological_system cauchy ceiling chisquare compartment const constraint container cot coth \
    created creator csc csch delay delete derived_from description divide dna encodement encoder \
    end eq equals event exponential exponentiale ext factorial false formula fromtrigger function \
    gamma gene geq gt has haspart hasproperty hastaxon hasversion homolog hypernym identity \
    implies import in inf infinity instance is isdescribedby isencodedby encodes ishomologto \
    ispartof ispropertyof isversionof lambda laplace leq lognormal lt maximize minimize minus \
    model modified module nan neq normal not notanumber notes occursin operator or origin part \
    parthood persistent pi piecewise plus poisson pow power priority property propertybearer \
    publication quotient rate rateof rayleigh reaction rem root sec sech species sqr substanceonly \
    t0 taxon times true undefined uniform unit var version xor";

/// The longest identifier that is made up, before any number that tells it from others.
const MAX_LENGTH: usize = 60;

pub(in crate::formats) struct Names {
    reserved: FxHashSet<&'static str>,
    /// Each identifier in use, and the last number that was added to it.
    taken: FxHashMap<String, u32>,
}

impl Names {
    pub fn new(format: Format) -> Self {
        let lists = match format {
            Format::Net => [FUNCTIONS, OF_NET],
            Format::Antimony => [FUNCTIONS, OF_ANTIMONY],
            // Readers of SBML that print formulas as text confuse these with their constants.
            _ => ["time", "avogadro exponentiale false inf infinity nan notanumber true"],
        };
        Self {
            reserved: lists.iter().flat_map(|list| list.split_whitespace()).collect(),
            taken: FxHashMap::default(),
        }
    }

    pub fn claim(&mut self, name: &str) -> String {
        let mut id = identifier(name);
        if id != name {
            id.truncate(MAX_LENGTH);
        }
        if self.reserved.contains(id.to_ascii_lowercase().as_str()) {
            id.push('_');
        }
        let mut unique = id.clone();
        while self.taken.contains_key(&unique) {
            let number = self.taken.entry(id.clone()).or_default();
            *number += 1;
            unique = format!("{id}_{number}");
        }
        self.taken.insert(unique.clone(), 1);
        unique
    }
}

pub(in crate::formats) fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// The name, with each stretch of other characters than letters, digits and `_` as one `_`.
pub(in crate::formats) fn identifier(name: &str) -> String {
    let id = name
        .split(|each| !is_plain(each))
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join("_");
    if id.starts_with(|first: char| !first.is_ascii_digit()) { id } else { format!("x{id}") }
}
