//! A table of numbers, read back from CSV or TSV.

pub(crate) struct Sheet {
    pub names: Vec<String>,
    pub columns: Vec<Vec<f64>>,
}

impl Sheet {
    /// Lines with `#` before the header are passed over, as KaSim's layout has them. An empty cell is NaN.
    pub fn read(name: &str, text: &str) -> Result<Self, String> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let is_preamble = |line: &&str| line.starts_with('#') || line.trim().is_empty();
        let (skipped, length) = text
            .split_inclusive('\n')
            .take_while(is_preamble)
            .fold((0, 0), |(lines, bytes), line| (lines + 1, bytes + line.len()));
        let body = &text[length..];
        let is_bare = |(place, _): &(usize, &str)| place % 2 == 0;
        let header: String =
            body.lines().next().unwrap_or_default().split('"').enumerate().filter(is_bare).map(|part| part.1).collect();
        let separator = [b'\t', b',', b';'].into_iter().find(|&each| header.contains(char::from(each))).unwrap_or(b',');
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(separator)
            .trim(csv::Trim::All)
            .flexible(true)
            .from_reader(body.as_bytes());
        // The quote that keeps a spreadsheet from running a name is no part of it.
        let plain = |cell: &str| {
            cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(cell).to_owned()
        };
        let mut names: Vec<_> =
            reader.headers().map_err(|cause| format!("{name}: {cause}"))?.iter().map(plain).collect();
        if names.len() < 2 || names.iter().all(|name| name.parse::<f64>().is_ok()) {
            return Err(format!("{name} does not start with the names of two or more columns"));
        }
        let mut columns = vec![Vec::new(); names.len()];
        for record in reader.records() {
            let record = record.map_err(|cause| format!("{name}: {cause}"))?;
            let line = skipped + record.position().map_or(0, csv::Position::line);
            if record.iter().all(str::is_empty) {
                continue;
            } else if record.len() != names.len() {
                return Err(format!(
                    "{name}:{line}: this row has {} cells, and the header has {}",
                    record.len(),
                    names.len()
                ));
            }
            for ((cell, column), heading) in record.iter().zip(&mut columns).zip(&names) {
                let value = if cell.is_empty() { Ok(f64::NAN) } else { cell.parse() };
                column.push(value.map_err(|_| format!("{name}:{line}: `{cell}` under `{heading}` is not a number"))?);
            }
        }
        if columns[0].is_empty() {
            return Err(format!("{name} has no rows"));
        }
        // Spreadsheets may end each line with a separator.
        if names[names.len() - 1].is_empty() && columns[names.len() - 1].iter().all(|cell| cell.is_nan()) {
            _ = (names.pop(), columns.pop());
        }
        Ok(Self { names, columns })
    }
}
