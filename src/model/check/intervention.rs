//! Interventions and their effects.

use super::{Checker, Outcome, sorted};
use crate::model::expr::{Formula, Leaf, Op, variables_in};
use crate::model::{
    Change, DinKind, Effect, Intervention, Piece, RewriteId, RuleCase, Text, VariableId,
    repetitions,
};
use crate::syntax::tree::{self, Binary, Expr, Fate, Name, Tracked};
use crate::syntax::{Diagnostic, Span};

const DIN_KINDS: [(&str, DinKind); 3] = [
    ("absolute", DinKind::Absolute),
    ("relative", DinKind::Relative),
    ("probability", DinKind::Probability),
];

impl<'a> Checker<'a> {
    pub fn intervention(&mut self, written: &tree::Intervention<'a>) -> Outcome<()> {
        let mut effects = Vec::new();
        self.each(&written.effects, |checker, (effect, span)| {
            effects.extend(checker.effect(effect, *span)?);
            Ok(())
        });
        let alarm = written.alarm.as_ref().map(|period| self.alarm(period)).transpose()?;
        let condition = match &written.condition {
            Some(condition) => self.condition(condition)?,
            None => self.model.formula(vec![Op::Leaf(Leaf::Integer(1.0))], written.span),
        };
        let repeat = written.repeat.as_ref().map(|repeat| self.condition(repeat)).transpose()?;
        if let (Some(_), Some(repeat)) = (alarm, &repeat) {
            // An alarm that never repeats does not go off at time 0.
            self.assume(&repeat.expr, Binary::Differ);
        }
        let repeat = repeat.filter(|repeat| repeat.expr.constant != Some(0.0));
        self.model.interventions.push(Intervention {
            alarm,
            condition,
            effects,
            repeat,
            span: written.span,
            whole: written.whole,
        });
        Ok(())
    }

    fn alarm(&mut self, period: &Expr<'a>) -> Outcome<f64> {
        match self.constant(period, "an alarm's period")? {
            time if time > 0.0 && time.is_finite() => Ok(time),
            time => {
                let message =
                    format!("this alarm's period is {time}, but it must be finite and above 0");
                Err(Diagnostic::error(period.span, message)
                    .help("`%mod: [true] do ...` fires at the start"))
            }
        }
    }

    /// How often an effect applies. As in KaSim, an amount below 0 does nothing, so that
    /// `$ADD 40 - |A()| A()` tops up.
    fn times(&mut self, times: &Expr<'a>) -> Outcome<Formula> {
        let formula = self.number(times)?;
        self.assume(&formula.expr, Binary::AtLeast);
        match formula.expr.constant {
            Some(amount) if amount < 0.0 => {
                let message = format!("this amount is {amount}, so the effect does nothing");
                self.warn(Diagnostic::warning(times.span, message));
            }
            Some(amount) => {
                repetitions(amount, times.span)?;
                return Ok(formula);
            }
            None => {}
        }
        let mut ops = formula.expr.ops;
        ops.extend([Op::Leaf(Leaf::Integer(0.0)), Op::Binary(Binary::Max)]);
        Ok(self.model.formula(ops, times.span))
    }

    fn application(
        &mut self,
        times: Formula,
        rewrite: RewriteId,
        regions: &[tree::Region<'a>],
    ) -> Outcome<Effect> {
        let regions = self.regions(regions)?;
        let applied = &self.model.rewrites[rewrite];
        if let Some((_, amount)) =
            applied.tokens.iter().find(|(_, amount)| !amount.region_counts.is_empty())
        {
            let message =
                "in `$APPLY`, an amount of a token reads no compartment by name, and no volume";
            return Err(Diagnostic::error(amount.span, message));
        }
        self.warn_of_scope(&times, &regions, applied.span);
        Ok(Effect::Change(Change::Apply { times, rewrite, regions }))
    }

    /// `None`, for an effect that is accepted but does nothing.
    fn effect(&mut self, effect: &tree::Effect<'a>, span: Span) -> Outcome<Option<Effect>> {
        Ok(Some(match effect {
            tree::Effect::Din { .. } | tree::Effect::SpeciesOf { .. }
                if !self.model.compartments.is_empty() || self.model.space.is_some() =>
            {
                let message = "this effect does not work in a model with compartments or a space";
                let error = Diagnostic::error(span, message);
                return Err(error.help("`$SNAPSHOT` and `$PRINT` do"));
            }
            tree::Effect::Add { times, agents, regions, ball } => {
                let times = self.times(times)?;
                let regions = self.regions(regions)?;
                Effect::Change(self.addition(times, agents, regions, ball.as_deref(), 0)?.change)
            }
            tree::Effect::Delete { times, pattern, regions } => {
                self.pattern(pattern)?;
                let drafts = self.plain_agents(pattern, Fate::Deleted)?;
                let times = self.times(times)?;
                let rewrite = self.rewrite(&drafts, Vec::new(), span)?;
                self.application(times, rewrite, regions)?
            }
            tree::Effect::Apply { times, body, regions } => {
                let times = self.times(times)?;
                let rewrite = self.applied(body)?;
                self.application(times, rewrite, regions)?
            }
            tree::Effect::Update(name, value) => Effect::Change(self.update(*name, value)?),
            tree::Effect::SetToken(name, value) => Effect::Change(Change::SetToken {
                token: self.token(*name)?,
                value: self.number(value)?,
            }),
            tree::Effect::Snapshot { file, identifiers } => {
                Effect::Snapshot { file: self.text(file, span)?, identifiers: *identifiers }
            }
            tree::Effect::Stop(file) => Effect::Stop { file: self.text(file, span)? },
            tree::Effect::Print { line, file } => {
                Effect::Print { line: self.text(line, span)?, file: self.text(file, span)? }
            }
            tree::Effect::PlotEntry => Effect::PlotEntry,
            tree::Effect::Din { file, kind, on } => {
                let kind = kind.map(din_kind).transpose()?.unwrap_or(DinKind::Relative);
                Effect::Din { file: self.text(file, span)?, start: on.then_some(kind) }
            }
            tree::Effect::SpeciesOf { pattern, on, file } => {
                let component = self.connected(pattern, "`$SPECIES_OF`")?;
                Effect::SpeciesOf { component, on: *on, file: self.text(file, span)? }
            }
            tree::Effect::Track(tracked) => {
                match tracked {
                    Tracked::Label(name) => self.update_targets(*name).map(drop)?,
                    Tracked::Pattern(pattern) => self.pattern(pattern).map(drop)?,
                }
                let message = "`$TRACK` does nothing: kasim-rs does not compute causal stories";
                self.warn(Diagnostic::warning(span, message));
                return Ok(None);
            }
        }))
    }

    fn update(&mut self, name: Name, value: &Expr<'a>) -> Outcome<Change> {
        let is_variable = self.variables.contains_key(name.text);
        if is_variable && self.labels.contains_key(name.text) {
            let message =
                format!("`{}` is both a variable and a rule; this sets the variable", name.text);
            self.warn(Diagnostic::warning(name.span, message));
        }
        let variables = self.update_targets(name)?;
        let is_target =
            |case: &RuleCase| variables_in(&case.rate.expr.ops).any(|id| variables.contains(&id));
        if !is_variable
            && self.model.cases.iter().any(|case| case.unary.is_some() && is_target(case))
        {
            let message = "this sets the rule's binary rate, and leaves its unary rate";
            let advice = "to change that too, make it a variable and update the variable";
            self.warn(Diagnostic::warning(name.span, message).help(advice));
        }
        Ok(Change::Update { variables, value: self.number(value)? })
    }

    /// A variable, or the rates of a labelled rule.
    fn update_targets(&self, name: Name) -> Outcome<Vec<VariableId>> {
        match (self.variables.get(name.text), self.labels.get(name.text)) {
            (Some(&variable), _) => Ok(vec![variable]),
            (None, Some(label)) => Ok(label.rates.clone()),
            (None, None) => {
                let known = sorted(
                    self.variables.keys().copied().chain(self.labels.keys().map(String::as_str)),
                );
                let message = format!("no variable or rule is called `{}`", name.text);
                let error = Diagnostic::error(name.span, message);
                if self.tokens.contains_key(name.text) {
                    return Err(error.help(format!("a token is set with `{} <- VALUE`", name.text)));
                }
                Err(error.suggest(name.text, known))
            }
        }
    }

    fn text(&mut self, text: &tree::Text<'a>, span: Span) -> Outcome<Text> {
        let piece = |piece: &tree::Piece<'a>| match piece {
            tree::Piece::Literal(text) => Ok(Piece::Literal((*text).to_owned())),
            tree::Piece::Value(value) => self.number(value).map(Piece::Value),
        };
        let pieces: Vec<_> = text.iter().map(piece).collect::<Outcome<_>>()?;
        let reads_parameter =
            |piece: &Piece| matches!(piece, Piece::Value(value) if value.expr.reads.parameters);
        if pieces.iter().any(reads_parameter) {
            self.assume_whole_parameters();
        }
        Ok(Text { pieces, span })
    }
}

fn din_kind(name: Name) -> Outcome<DinKind> {
    DIN_KINDS
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(name.text))
        .map(|&(_, kind)| kind)
        .ok_or_else(|| {
            let advice = "the kinds are \"absolute\", \"relative\" and \"probability\"";
            let message = format!("unknown kind of influence network \"{}\"", name.text);
            Diagnostic::error(name.span, message).help(advice)
        })
}
