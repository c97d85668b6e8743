//! Choices that users make by name, such as an engine. Every front end takes the same names.

/// One of the choices, with its line of help.
pub(crate) struct Spelling<T> {
    pub value: T,
    /// The usual name, and then any others.
    pub names: &'static [&'static str],
    pub help: &'static str,
}

pub(crate) trait Named: Copy + PartialEq + 'static {
    /// What is being chosen, for a message.
    const WHAT: &str;
    const ALL: &[Spelling<Self>];

    fn name(self) -> &'static str {
        Self::ALL.iter().find(|each| each.value == self).expect("every choice is listed").names[0]
    }

    fn named(name: &str) -> Option<Self> {
        Some(Self::ALL.iter().find(|each| each.names.contains(&name))?.value)
    }
}

/// Declares an enum that is `Named`. The comment on each variant is its help.
macro_rules! named_enum {
    (
        $(#[$attribute:meta])*
        enum $type:ident is $what:literal {
            $(#[doc = $help:literal] $(#[$marker:ident])? $variant:ident = $($name:literal)|+,)+
        }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $(#[$attribute])*
        pub(crate) enum $type {
            $(#[doc = $help] $(#[$marker])? $variant,)+
        }

        impl $crate::named::Named for $type {
            const WHAT: &str = $what;
            const ALL: &[$crate::named::Spelling<Self>] = &[$($crate::named::Spelling {
                value: Self::$variant,
                names: &[$($name),+],
                help: $help.trim_ascii(),
            }),+];
        }
    };
}
pub(crate) use named_enum;
