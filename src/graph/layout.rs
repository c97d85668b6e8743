//! Where each fact about an agent lies in its record.
//!
//! A record is a header word, the words that all kinds have, packed state words, a partner for each
//! site that can bind, and the words that an engine asks for. A new agent is all zeros but for its
//! kind.

use index_vec::IndexVec;

use crate::model::{AgentKind, ContactMap, Model, SiteId};
use crate::syntax::Diagnostic;

/// A word's place in a record.
pub(crate) type Offset = u16;

/// The header's bit for a record that awaits reuse.
pub(super) const DEAD: u32 = 1;
/// The header's bits for a search from two ends. They are clear between searches.
pub(super) const MARKS: [u32; 2] = [2, 4];
const KIND_SHIFT: u8 = 3;

/// Some bits of one word. With no bits it reads as 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Field {
    pub word: Offset,
    pub shift: u8,
    pub width: u8,
}

impl Field {
    #[inline]
    pub fn mask(self) -> u32 {
        (((1u64 << self.width) - 1) << self.shift) as u32
    }

    #[inline]
    pub fn of(self, word: u32) -> u32 {
        (word & self.mask()) >> self.shift
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SiteLayout {
    pub value: Field,
    /// 0 if free. Otherwise the low bit is set, and the others give the far site's place in the
    /// contact map.
    pub link: Field,
    /// Meaningless if the link has no bits.
    pub partner: Offset,
}

impl SiteLayout {
    /// The bit of the link that says whether the site is bound.
    pub fn bound(self) -> Field {
        Field { width: self.link.width.min(1), ..self.link }
    }
}

#[derive(Debug)]
pub(crate) struct Record {
    /// In words.
    pub size: usize,
    pub partners: std::ops::Range<usize>,
    /// In bits from the start.
    first_flag: usize,
}

/// What an engine keeps in the records of one kind.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extras {
    pub flags: usize,
    pub words: usize,
}

#[derive(Debug)]
pub(crate) struct Layout {
    pub kind: Field,
    pub records: IndexVec<AgentKind, Record>,
    pub sites: IndexVec<SiteId, SiteLayout>,
    /// Two words that number the agent, where some output shows that.
    pub identifier: Option<Offset>,
    /// A word that names the agent's complex, where complexes are tracked.
    pub label: Option<Offset>,
}

fn bits_for(greatest: u32) -> u8 {
    (u32::BITS - greatest.leading_zeros()) as u8
}

/// Hands out fields, none of which straddles two words.
struct Packer {
    word: usize,
    used: u8,
    /// The first word that nothing has taken.
    end: usize,
}

impl Packer {
    fn take(&mut self, width: u8) -> Field {
        if width == 0 {
            return Field::default();
        }
        if self.used + width > 32 {
            self.word = self.end;
            self.used = 0;
            self.end += 1;
        }
        self.used += width;
        Field { word: self.word as Offset, shift: self.used - width, width }
    }
}

impl Layout {
    pub fn new(
        model: &Model,
        extras: &IndexVec<AgentKind, Extras>,
        has_labels: bool,
        has_identifiers: bool,
    ) -> Result<Self, Diagnostic> {
        let signature = &model.signature;
        let kind = Field {
            word: 0,
            shift: KIND_SHIFT,
            width: bits_for(signature.kinds().len().saturating_sub(1) as u32),
        };
        let label = has_labels.then_some(1);
        let identifier = has_identifiers.then_some(1 + Offset::from(has_labels));
        let common = 1 + usize::from(has_labels) + 2 * usize::from(has_identifiers);
        let mut records = IndexVec::new();
        let mut sites = IndexVec::<SiteId, SiteLayout>::new();
        for agent in signature.kinds() {
            let mut packer = Packer { word: 0, used: kind.shift + kind.width, end: common };
            for site in signature.sites(agent) {
                let link_bits = match model.contact_map.partners(site).len() {
                    0 => 0,
                    far_sites => 1 + bits_for(far_sites as u32 - 1),
                };
                sites.push(SiteLayout {
                    value: packer.take(bits_for(signature.values(site).last())),
                    link: packer.take(link_bits),
                    partner: 0,
                });
            }
            // Flags run on from bit to bit. Where the common words would interrupt them, they start
            // after those.
            let room = usize::from(32 - packer.used);
            let is_adjacent = packer.end == packer.word + 1 || extras[agent].flags <= room;
            let first_flag = if is_adjacent {
                32 * packer.word + usize::from(packer.used)
            } else {
                32 * packer.end
            };
            let first_partner = packer.end.max((first_flag + extras[agent].flags).div_ceil(32));
            let mut end = first_partner;
            for site in
                signature.sites(agent).filter(|&site| !model.contact_map.partners(site).is_empty())
            {
                sites[site].partner = end as Offset;
                end += 1;
            }
            let size = end + extras[agent].words;
            if size > usize::from(Offset::MAX) {
                let message = format!(
                    "agent `{}` has too many sites and patterns: each copy would take {size} words",
                    signature.name(agent)
                );
                return Err(Diagnostic::error(signature.span(agent), message));
            }
            records.push(Record { size, partners: first_partner..end, first_flag });
        }
        Ok(Self { kind, records, sites, identifier, label })
    }

    pub fn flag(&self, kind: AgentKind, index: usize) -> Field {
        let bit = self.records[kind].first_flag + index;
        Field { word: (bit / 32) as Offset, shift: (bit % 32) as u8, width: 1 }
    }

    pub fn extra_word(&self, kind: AgentKind, index: usize) -> Offset {
        (self.records[kind].partners.end + index) as Offset
    }

    /// What the link field of `site` holds when it is bound to `far`, which the contact map allows.
    pub fn link_code(contact_map: &ContactMap, site: SiteId, far: SiteId) -> u32 {
        (contact_map.partners(site).partition_point(|&other| other < far) as u32) << 1 | 1
    }
}
