//! The text of a model's files, and places in it.

/// The most text that one model may have.
pub(crate) const MAX_SOURCE_BYTES: usize = 1 << 30;

/// A stretch of text, as offsets into all the files laid end to end.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    PartialOrd,
    Ord,
    serde::Serialize,
    serde::Deserialize,
)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.end) }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct File {
    pub name: String,
    pub text: String,
    /// The offset of the first byte, as spans count it.
    pub base: u32,
    line_starts: Vec<u32>,
}

impl File {
    /// The line, from 1, that holds this offset into the file, and the offset where it starts.
    pub fn line_at(&self, offset: usize) -> (usize, usize) {
        let line = self.line_starts.partition_point(|&start| start as usize <= offset);
        (line, self.line_starts[line - 1] as usize)
    }
}

/// Lines and columns count from 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Location<'a> {
    pub file: &'a str,
    pub line: usize,
    pub column: usize,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sources {
    files: Vec<File>,
}

impl Sources {
    /// Adds a file, with its line ends and spaces made plain.
    pub fn add(&mut self, name: &str, text: &str) -> Result<(), String> {
        // The gap gives the end of each file an offset of its own.
        let base = self.files.last().map_or(0, |file| file.base as usize + file.text.len() + 1);
        if base + text.len() > MAX_SOURCE_BYTES {
            return Err(format!(
                "{name}: a model may have at most {} MB of text",
                MAX_SOURCE_BYTES >> 20
            ));
        }
        let text = super::decode::normalise(text);
        let breaks = text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        self.files.push(File { name: name.to_owned(), text, base: base as u32, line_starts });
        Ok(())
    }

    pub fn files(&self) -> &[File] {
        &self.files
    }

    /// The file that holds a span, and the span's range in that file.
    pub fn find(&self, span: Span) -> (&File, std::ops::Range<usize>) {
        let file = &self.files[self.files.partition_point(|file| file.base <= span.start) - 1];
        let end = ((span.end - file.base) as usize).min(file.text.len());
        (file, (span.start - file.base) as usize..end)
    }

    /// What a span says, on one line.
    pub fn quote(&self, span: Span) -> String {
        let (file, range) = self.find(span);
        file.text[range].split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// Where a span starts.
    pub fn locate(&self, span: Span) -> Location<'_> {
        let (file, range) = self.find(span);
        let (line, start) = file.line_at(range.start);
        Location {
            file: &file.name,
            line,
            column: file.text[start..range.start].chars().count() + 1,
        }
    }

    /// `FILE:LINE:COLUMN`.
    pub fn place(&self, span: Span) -> String {
        let Location { file, line, column } = self.locate(span);
        format!("{file}:{line}:{column}")
    }
}
