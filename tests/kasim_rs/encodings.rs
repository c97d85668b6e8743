//! Files as people save them.

use crate::support::Folder;

const KAPPA_4: &str = "// Modèle à 5 µM\n%agent: A(x{u p})\n%init: 50 A()\n\
                       'bascule é' A(x{u/p}) @ 1\n%obs: 'activé µ' |A(x{p})|\n";
const KAPPA_3: &str = "# Modèle à 5 µM\n%agent: A(x~u~p)\n%init: 50 A()\n\
                       'bascule é' A(x~u) -> \\\n A(x~p) @ 1\n%obs: 'activé µ' A(x~p)\n";

fn table(bytes: impl AsRef<[u8]>) -> String {
    Folder::with(bytes).run("run model.ka -l 1 -p 0.5 --seed 1").succeeds().out
}

#[test]
fn every_way_of_saving_gives_the_same_table() {
    let clean = table(KAPPA_4);
    assert!(clean.starts_with("[T],activé µ\n"));
    for text in [KAPPA_4, KAPPA_3] {
        let marked = format!("\u{feff}{text}");
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
        };
        let variants = [
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            text.chars().map(|character| character as u8).collect(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.replace(' ', "\u{a0}").into_bytes(),
            text.trim_end().into(),
        ];
        for variant in variants.iter() {
            assert_eq!(table(variant), clean);
        }
    }
}

#[test]
fn greek_works_in_names_and_labels() {
    assert_eq!(
        table("%agent: TGFβ() %init: 2 TGFβ() %obs: 'κ → λ' |TGFβ()|")
            .lines()
            .take(2)
            .collect::<Vec<_>>(),
        ["[T],κ → λ", "0,2"]
    );
}

#[test]
fn what_is_not_text_is_refused() {
    Folder::with(b"PK\x03\x04\x14\0\x06\0\x08\0\0\0!\0\xff\xfe\x01\x02\x03\x04\x05\x06\x07\x08")
        .run("check model.ka")
        .ends(1, "cannot read model.ka");
}
