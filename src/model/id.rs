//! The ids by which the parts of a model refer to each other.

/// Declares 32-bit ids, each of which indexes only its own kind of table.
macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)*) => {
        $(index_vec::define_index_type! {
            $(#[$doc])*
            pub(crate) struct $name = u32;
        })*
    };
}
pub(crate) use ids;

ids! {
    /// An agent's name.
    AgentKind;
    /// A site of one kind of agent. The sites of a kind are consecutive.
    SiteId;
    /// An agent within one pattern, rule or site graph.
    NodeId;
    /// What an expression can count: a connected pattern, or in an imported network a species or a
    /// group.
    ComponentId;
    /// A species of a reaction network.
    SpeciesId;
    TokenId;
    VariableId;
    RuleId;
    InterventionId;
    CaseId;
    RewriteId;
    /// A mixture that `%init` or `$ADD` adds.
    AdditionId;
    /// The name of a compartment, or of an array of them.
    CompartmentKind;
    /// What an expression reads of compartments.
    CountId;
    /// A name that each run gives a value to.
    ParameterId;
}
