//! What `$UPDATE` has set outlasts a checkpoint, or the checkpoint is refused.

use std::fs;

use ciborium::Value;

use crate::stopping::{HEADER_LENGTH, content_of, field, hurdle, quantities};
use crate::support::Folder;

/// From time 1 on, `k` is 5 and the rule no longer fires.
const MODEL: &str = "%agent: A() %var: k 1 'make' A()+ @ 100 %obs: shown k %obs: made |A()|
    %mod: alarm 1 do $UPDATE k 5; $UPDATE 'make' 0;";

const RUN: &str = "run model.ka -l 9 -p 0.01 --seed 1";

/// A folder with the checkpoint `state`, which lies after the updates, and whose quantities have
/// been edited.
fn stopped(edit: impl Fn(&mut Value)) -> Folder {
    let folder = Folder::with(format!("{MODEL}{}", hurdle("hurdle", 6.0)));
    folder.stop_at("hurdle", &format!("{RUN} --checkpoint state"));
    assert!(folder.time_of("state") > 1.0);

    let checkpoint = fs::read(folder.path("state")).unwrap();
    let mut content = content_of(&checkpoint);
    edit(quantities(&mut content));
    let mut bytes = Vec::new();
    ciborium::into_writer(&content, &mut bytes).unwrap();
    let length = (bytes.len() as u64).to_le_bytes();
    let checksum = crc32fast::hash(&bytes).to_le_bytes();
    let kept = &checkpoint[..HEADER_LENGTH - length.len() - checksum.len()];
    folder.write("state", [kept, &length, &checksum, &bytes].concat());
    folder
}

/// As if a later release had moved the spans.
fn shift_offsets(quantities: &mut Value) {
    for update in field(quantities, &["updates"]).as_array_mut().unwrap() {
        let offset = &mut update.as_array_mut().unwrap()[0];
        *offset = (u32::try_from(offset.as_integer().unwrap()).unwrap() + 1).into();
    }
}

/// As the first release wrote it.
fn drop_names(quantities: &mut Value) {
    quantities.as_map_mut().unwrap().retain(|(key, _)| key.as_text() != Some("updated_names"));
}

#[test]
fn an_update_is_found_by_its_name_or_else_by_its_place() {
    for edit in [shift_offsets, drop_names] {
        let folder = stopped(edit);
        let resumed = folder.run("resume state").succeeds().out;
        assert!(resumed.lines().last().unwrap().starts_with("9,5,"));
        assert!(resumed == folder.run(RUN).succeeds().out);
    }
}

#[test]
fn an_update_that_fits_nothing_is_refused() {
    let folder = stopped(|quantities| {
        shift_offsets(quantities);
        drop_names(quantities);
    });
    folder.run("resume state").ends(1, "cannot resume");
}
