//! Visits every mixture in a statement, in the order written.

use super::tree::{
    CompartmentEffect, Effect, Expr, InitContent, Mixture, Piece, RuleBody, Statement, Term, Text,
    Tracked,
};

struct Walk<F> {
    visit: F,
}

impl<'a> Statement<'a> {
    pub fn each_mixture(&self, visit: impl FnMut(&Mixture<'a>)) {
        let mut walk = Walk { visit };
        match self {
            Statement::Variable { value, .. }
            | Statement::Plot(value)
            | Statement::Columns { value, .. } => walk.expr(value),
            Statement::Particle(particle) => walk.mixture(&particle.pattern),
            Statement::AgentVolume { pattern, .. } => walk.mixture(pattern),
            Statement::Init(init) => {
                walk.expr(&init.amount);
                if let InitContent::Agents(agents) = &init.content {
                    walk.mixture(agents);
                }
            }
            Statement::Rule(rule) => {
                walk.body(&rule.body);
                if let Some(CompartmentEffect::Create(_, Some(agents))) = &rule.effect {
                    walk.mixture(agents);
                }
                for rate in std::iter::once(&rule.rate).chain(&rule.reverse_rate) {
                    for value in std::iter::once(&rate.value).chain(&rate.unary) {
                        walk.expr(value);
                    }
                }
            }
            Statement::Intervention(intervention) => {
                if let Some(condition) = &intervention.condition {
                    walk.expr(condition);
                }
                for (effect, _) in &intervention.effects {
                    walk.effect(effect);
                }
                if let Some(condition) = &intervention.repeat {
                    walk.expr(condition);
                }
            }
            Statement::Agent(_)
            | Statement::Token(_)
            | Statement::Setting { .. }
            | Statement::Guard { .. }
            | Statement::Compartment(_)
            | Statement::Instance(_)
            | Statement::Space(_)
            | Statement::Hint { .. } => {}
        }
    }
}

impl<'a, F: FnMut(&Mixture<'a>)> Walk<F> {
    fn mixture(&mut self, mixture: &Mixture<'a>) {
        (self.visit)(mixture);
    }

    fn expr(&mut self, expr: &Expr<'a>) {
        for (term, _) in &expr.terms {
            if let Term::Count(pattern, _) = term {
                self.mixture(pattern);
            }
        }
    }

    fn body(&mut self, body: &RuleBody<'a>) {
        for side in std::iter::once(&body.left).chain(&body.right) {
            self.mixture(&side.mixture);
            for (amount, _) in &side.tokens {
                self.expr(amount);
            }
        }
    }

    fn text(&mut self, text: &Text<'a>) {
        for piece in text {
            if let Piece::Value(value) = piece {
                self.expr(value);
            }
        }
    }

    fn effect(&mut self, effect: &Effect<'a>) {
        match effect {
            Effect::Add { times, agents: mixture, .. }
            | Effect::Delete { times, pattern: mixture, .. } => {
                self.expr(times);
                self.mixture(mixture);
            }
            Effect::Apply { times, body, .. } => {
                self.expr(times);
                self.body(body);
            }
            Effect::Update(_, value) | Effect::SetToken(_, value) => self.expr(value),
            Effect::Snapshot { file, .. } | Effect::Stop(file) | Effect::Din { file, .. } => {
                self.text(file)
            }
            Effect::Print { line, file } => {
                self.text(line);
                self.text(file);
            }
            Effect::SpeciesOf { pattern, file, .. } => {
                self.mixture(pattern);
                self.text(file);
            }
            Effect::Track(Tracked::Pattern(pattern)) => self.mixture(pattern),
            Effect::Track(Tracked::Label(_)) | Effect::PlotEntry => {}
        }
    }
}
