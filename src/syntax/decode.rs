//! Bytes, as editors save them, to plain text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and else Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let text =
        encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]).ok_or_else(
            || format!("it starts as {} text, but does not go on as that", encoding.name()),
        )?;
    if text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or Windows-1252".to_owned());
    }
    Ok(text)
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Models are mostly ASCII, so in UTF-16 most of every second byte is zero.
    let mostly_zero = |first| {
        let zeros =
            bytes.iter().skip(first).step_by(2).take(512).filter(|&&byte| byte == 0).count();
        zeros * 4 > bytes.len().min(1024)
    };
    if mostly_zero(1) {
        UTF_16LE
    } else if mostly_zero(0) {
        UTF_16BE
    } else if std::str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// Makes every line end a line feed and every non-breaking space a space, and drops invisible
/// marks.
pub(super) fn normalise(text: &str) -> String {
    if text.is_ascii() && !text.contains(['\r', '\x1a']) {
        return text.to_owned();
    }
    let plain = |character| match character {
        '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => Some('\n'),
        '\u{a0}' | '\u{202f}' | '\u{2007}' => Some(' '),
        '\u{feff}' | '\u{200b}' | '\u{2060}' | '\x1a' => None,
        other => Some(other),
    };
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").chars().filter_map(plain).collect()
}
