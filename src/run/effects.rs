//! Carries out the effects of interventions.

use super::number::{kasim_number, round_like};
use super::{Din, FileName, Outputs, Reason, Run, Snapshot, Species};
use crate::model::{Change, ComponentId, DinKind, Effect, MAX_AGENTS, Piece, Text};
use crate::syntax::Diagnostic;

impl Run<'_> {
    pub(super) fn perform(
        &mut self,
        effect: &Effect,
        outputs: &mut Outputs,
    ) -> Result<(), Diagnostic> {
        match effect {
            Effect::Change(change) => self.change(change, outputs),
            Effect::Snapshot { file, identifiers } => {
                let file = self.file(file).unwrap_or_else(|| FileName {
                    name: "snap.ka".to_owned(),
                    span: Some(file.span),
                });
                self.snapshot(&file, *identifiers, outputs)
            }
            Effect::Stop { file } => {
                self.reason = Some(Reason::Stopped(file.span));
                self.file(file).map_or(Ok(()), |file| self.snapshot(&file, false, outputs))
            }
            Effect::Print { line, file } => {
                let line = self.text(line);
                let file = self.file(file);
                outputs.files.print(file.as_ref(), &line)
            }
            Effect::PlotEntry => self.write_row(false, outputs),
            Effect::Din { file, start } => {
                let file = FileName { name: self.text(file), span: Some(file.span) };
                self.switch_din(file, *start, outputs)
            }
            Effect::SpeciesOf { component, on, file } => {
                let file = self.file(file);
                self.switch_log(*component, file, *on, outputs)
            }
        }
    }

    fn text(&mut self, text: &Text) -> String {
        let piece = |piece: &Piece| match piece {
            Piece::Literal(text) => text.clone(),
            // Twelve digits, as in KaSim, so that names made from numbers are the same.
            Piece::Value(formula) => kasim_number(
                round_like(self.engine.scope().value(formula), 0.0, 12),
                formula.expr.is_real,
            ),
        };
        text.pieces.iter().map(piece).collect()
    }

    fn file(&mut self, text: &Text) -> Option<FileName> {
        Some(FileName { name: self.text(text), span: Some(text.span) })
            .filter(|file| !file.name.is_empty())
    }

    pub(super) fn change(
        &mut self,
        change: &Change,
        outputs: &mut Outputs,
    ) -> Result<(), Diagnostic> {
        self.doubt_rounding(change);
        self.engine.apply(change)?;
        self.state.last_row = None;
        if matches!(change, Change::Update { .. }) {
            self.poll_readers_of_settings();
        }
        self.read_activities();
        self.log_new_matches(outputs)
    }

    pub fn snapshot(
        &mut self,
        file: &FileName,
        identifiers: bool,
        outputs: &mut Outputs,
    ) -> Result<(), Diagnostic> {
        if file.is_frame() && self.model.space.is_some() {
            let particles = self.engine.frame_particles().ok_or_else(|| {
                Diagnostic::at(file.span, "only the particles engine has positions to write")
            })?;
            return outputs.files.frame(file, &particles, self.position());
        }
        if identifiers && self.engine.population() > MAX_AGENTS {
            return Err(Diagnostic::at(
                file.span,
                format!("a snapshot with identifiers holds at most {MAX_AGENTS} agents"),
            ));
        }
        outputs.files.snapshot(file, &Snapshot::take(&mut *self.engine, identifiers))
    }

    /// Starting a network that is open, or ending one that is not, does nothing.
    fn switch_din(
        &mut self,
        file: FileName,
        start: Option<DinKind>,
        outputs: &mut Outputs,
    ) -> Result<(), Diagnostic> {
        let time = self.engine.quantities().time;
        match (start, self.state.dins.iter().position(|din| din.file.name == file.name)) {
            (Some(kind), None) => {
                outputs.files.expect(&file)?;
                self.engine.log_activities(true);
                self.state.dins.push(Din::new(file, kind, time, self.model.rules.len()));
            }
            (None, Some(open)) => {
                outputs.files.din(&self.state.dins.remove(open), time)?;
                self.engine.log_activities(!self.state.dins.is_empty());
            }
            _ => {}
        }
        Ok(())
    }

    /// Turning a pattern off without naming a file turns it off for all files.
    fn switch_log(
        &mut self,
        component: ComponentId,
        file: Option<FileName>,
        on: bool,
        outputs: &mut Outputs,
    ) -> Result<(), Diagnostic> {
        let name = |file: &Option<FileName>| file.as_ref().map(|file| file.name.clone());
        let pattern = self.model.components[component].pattern.text(&self.model.signature);
        self.state.logs.retain(|(other, target)| {
            *other != pattern || name(target) != name(&file) && (on || file.is_some())
        });
        if on {
            if let Some(file) = &file {
                outputs.files.expect(file)?;
            }
            self.state.logs.push((pattern, file));
        }
        Ok(())
    }

    pub(super) fn log_new_matches(&mut self, outputs: &mut Outputs) -> Result<(), Diagnostic> {
        let model = self.model;
        let logs = &self.state.logs;
        let time = self.engine.quantities().time;
        let mut written = Ok(());
        self.engine.list_new_matches(!logs.is_empty(), &mut |component, complex| {
            let pattern = model.components[component].pattern.text(&model.signature);
            for (_, file) in logs.iter().filter(|(logged, _)| *logged == pattern) {
                if written.is_ok() {
                    written =
                        outputs.files.species(file.as_ref(), time, &Species::identified(&complex));
                }
            }
        });
        written
    }
}
