//! Species as the BioNetGen language spells them.

use std::fmt::Write;

use crate::formats::export::names::is_plain;
use crate::model::{Signature, SiteGraph, Values};

/// A complex in the BioNetGen language. A character that it has no use for is spelt by its number.
pub(super) fn bngl(signature: &Signature, graph: &SiteGraph) -> String {
    let word = |text: &mut String, name: &str| {
        for each in name.chars() {
            if is_plain(each) { text.push(each) } else { _ = write!(text, "_{}_", u32::from(each)) }
        }
    };
    let mut text = String::new();
    let mut bonds = Vec::new();
    for node in graph.nodes() {
        text.push_str(if node == 0 { "" } else { "." });
        word(&mut text, signature.name(graph.kind(node)));
        text.push('(');
        for (position, state) in graph.sites(node).iter().enumerate() {
            text.push_str(if position == 0 { "" } else { "," });
            word(&mut text, signature.site_name(state.site));
            let counted = |min: i32| state.count(min).to_string();
            let value = match signature.values(state.site) {
                Values::States(names) => {
                    names.get_index(state.value as usize).map(std::borrow::Cow::from)
                }
                &Values::Counter { min, .. } => Some(counted(min).into()),
            };
            if let Some(value) = value {
                text.push('~');
                word(&mut text, &value);
            }
            if let Some(far) = state.link {
                let number = bonds.iter().position(|&end| end == far).unwrap_or(bonds.len());
                if number == bonds.len() {
                    bonds.push((node, state.site));
                }
                _ = write!(text, "!{}", number + 1);
            }
        }
        text.push(')');
    }
    text
}
