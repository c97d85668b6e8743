//! The statements and clauses that put a model in space.

use nom::Parser;
use nom::sequence::preceded;

use super::Diagnostic;
use super::expression::Level;
use super::lexical::{Grammar, Parsed};
use super::mistake::{expected, refuse};
use super::tree::{Ball, Expr, Form, Particle, Shape, Statement};

impl<'a> Grammar<'a> {
    /// Each is a number, a name or in parentheses, since `1 -2` would otherwise be one.
    fn triple(&self, input: &'a str) -> Parsed<'a, [Expr<'a>; 3]> {
        let one = |input| self.expression_from(Level::Prefix, input);
        (one, one, one).map(|(x, y, z)| [x, y, z]).parse(input)
    }

    fn named(
        &self,
        word: &'static str,
    ) -> impl Parser<&'a str, Output = Expr<'a>, Error = super::mistake::Mistake<'a>> {
        preceded(self.keyword(word), |input| self.expression(input))
    }

    /// `WORD VALUE`, if that comes next.
    fn option(&self, input: &'a str, word: &'static str) -> Parsed<'a, Option<Expr<'a>>> {
        match self.after_word(input, word) {
            Some(rest) => self.expression(rest).map(|(rest, value)| (rest, Some(value))),
            None => Ok((input, None)),
        }
    }

    /// A shape with its position, if that comes next.
    pub fn shape(&self, input: &'a str) -> Parsed<'a, Option<Shape<'a>>> {
        let (rest, form) = if let Some(rest) = self.after_word(input, "sphere") {
            self.named("diameter").map(|diameter| Form::Sphere { diameter }).parse(rest)?
        } else if let Some(rest) = self.after_word(input, "capsule") {
            let sizes = (self.named("length"), self.named("diameter"));
            sizes.map(|(length, diameter)| Form::Capsule { length, diameter }).parse(rest)?
        } else if let Some(rest) = self.after_word(input, "box") {
            self.triple(rest).map(|(rest, sides)| (rest, Form::Box(sides)))?
        } else {
            return Ok((input, None));
        };
        let (rest, centre) = match self.after_word(rest, "at") {
            Some(rest) => self.triple(rest).map(|(rest, centre)| (rest, Some(centre)))?,
            None => (rest, None),
        };
        Ok((rest, Some(Shape { form, centre, span: self.span(input, rest) })))
    }

    pub fn space(&self, input: &'a str) -> Parsed<'a, Statement<'a>> {
        match self.shape(input)? {
            (rest, Some(shape)) => Ok((rest, Statement::Space(Box::new(shape)))),
            _ => expected(input, "`capsule`, `sphere` or `box`"),
        }
    }

    pub fn particle(&self, input: &'a str) -> Parsed<'a, Statement<'a>> {
        let (rest, guard) = self.guard(input)?;
        let (start, pattern) = self.mixture(rest)?;
        let mut rest = start;
        let mut particle =
            Particle { guard, pattern, radius: None, diffusion: None, is_straight: false };
        loop {
            let before = rest.len();
            for (word, value) in
                [("radius", &mut particle.radius), ("diffusion", &mut particle.diffusion)]
            {
                if value.is_none() {
                    (rest, *value) = self.option(rest, word)?;
                }
            }
            if let Some(after) = self.after_word(rest, "straight") {
                rest = after;
                particle.is_straight = true;
            }
            match rest.len() {
                left if left == start.len() => {
                    return expected(rest, "`radius`, `diffusion` or `straight`");
                }
                left if left == before => return Ok((rest, Statement::Particle(particle))),
                _ => {}
            }
        }
    }

    /// `at X Y Z within R`, if that comes next.
    pub fn ball(&self, input: &'a str) -> Parsed<'a, Option<Box<Ball<'a>>>> {
        let Some(rest) = self.after_word(input, "at") else {
            let Some(rest) = self.after_word(input, "within") else { return Ok((input, None)) };
            return refuse(
                rest,
                Diagnostic::error(self.span(input, rest), "`within` comes after `at X Y Z`"),
            );
        };
        let (rest, centre) = self.triple(rest)?;
        let (rest, radius) = self.option(rest, "within")?;
        Ok((rest, Some(Box::new(Ball { centre, radius, span: self.span(input, rest) }))))
    }
}
