//! Agents and their sites: in patterns, in rules and in signatures.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt};
use nom::multi::{many0, many1};
use nom::sequence::{preceded, separated_pair, terminated};

use super::Diagnostic;
use super::lexical::{Grammar, Parsed};
use super::mistake::{expected, refuse};
use super::tree::{
    Agent, AgentDeclaration, CounterRange, CounterTest, Fate, Link, Mixture, Name, Site,
    SiteDeclaration, SiteOfAgent, State,
};

impl<'a> Grammar<'a> {
    /// One or more agents, perhaps in parentheses.
    pub fn mixture(&self, input: &'a str) -> Parsed<'a, Mixture<'a>> {
        let opened = self.after(input, "(");
        let mut rest = opened.unwrap_or(input);
        let mut agents = Vec::new();
        loop {
            let (after, agent) = match self.after(rest, ".") {
                Some(after) => (after, None),
                None => self.agent(rest).map(|(after, agent)| (after, Some(agent)))?,
            };
            agents.push(agent);
            rest = after;
            match self.after(rest, ",").or_else(|| self.after(rest, "\\")) {
                Some(after) => rest = after,
                None => break,
            }
        }
        if opened.is_some() {
            (rest, ()) = self.close(input, ")", rest)?;
        }
        Ok((rest, Mixture { agents, span: self.span(input, rest) }))
    }

    /// Whether a name and an opening parenthesis come next.
    pub fn sees_agent(&self, input: &'a str) -> bool {
        self.name(input).is_ok_and(|(rest, _)| self.sees(rest, "("))
    }

    pub fn agent(&self, input: &'a str) -> Parsed<'a, Agent<'a>> {
        let (rest, before) = if self.is_kappa3() { self.fate(input) } else { (input, Fate::Kept) };
        let (mut rest, mut name) = self.name(rest).or_else(|_| expected(input, "an agent"))?;
        // A snapshot may give the agent's identifier first, as in `x7:A()`.
        if let Some(after) = self.after(rest, ":") {
            (rest, name) = self.name(after)?;
        }
        let (rest, sites) = self.interface(rest, |input| self.site(input))?;
        let (rest, fate) = if self.is_kappa3() { (rest, before) } else { self.fate(rest) };
        Ok((rest, Agent { name, sites, fate, span: self.span(input, rest) }))
    }

    fn fate(&self, input: &'a str) -> (&'a str, Fate) {
        let next = self.blank(input);
        match next.as_bytes() {
            [b'+', ..] => (&next[1..], Fate::Created),
            [b'-', ..] if !next.starts_with("->") => (&next[1..], Fate::Deleted),
            _ => (input, Fate::Kept),
        }
    }

    /// Sites in parentheses. Only Kappa 3 needs commas between them.
    fn interface<T>(
        &self,
        input: &'a str,
        site: impl Fn(&'a str) -> Parsed<'a, T>,
    ) -> Parsed<'a, Vec<T>> {
        let (mut rest, ()) = self.symbol("(")(input)?;
        let mut sites = Vec::new();
        // A name before `(` is the next agent: the parenthesis was left open.
        while self.name(rest).is_ok_and(|(after, _)| !self.sees(after, "(")) {
            let (after, parsed) = cut(&site).parse(rest)?;
            sites.push(parsed);
            rest = after;
            match self.after(rest, ",") {
                Some(after) => rest = after,
                None if self.is_kappa3() => break,
                None => {}
            }
        }
        let (rest, ()) = self.close(input, ")", rest)?;
        Ok((rest, sites))
    }

    fn site(&self, input: &'a str) -> Parsed<'a, Site<'a>> {
        let (rest, name) = self.name(input)?;
        let mut site = Site {
            name,
            state: None,
            new_state: None,
            link: None,
            new_link: None,
            counter: None,
            increment: None,
            span: name.span,
        };
        let (rest, ()) = if self.is_kappa3() {
            self.kappa3_tests(rest, &mut site)
        } else {
            self.tests(rest, &mut site)
        }?;
        site.span.end = self.offset(rest);
        Ok((rest, site))
    }

    /// `{state}` or `{counter}`, and `[link]`, in either order.
    fn tests(&self, mut rest: &'a str, site: &mut Site<'a>) -> Parsed<'a, ()> {
        let mut has_braces = false;
        let mut has_brackets = false;
        loop {
            let opened = self.blank(rest);
            let (seen, closer) = match opened.as_bytes() {
                [b'{', ..] => (&mut has_braces, "}"),
                [b'[', ..] => (&mut has_brackets, "]"),
                _ => return Ok((rest, ())),
            };
            if *seen {
                let message = format!(
                    "site `{}` already has a `{}...{closer}`",
                    site.name.text,
                    &opened[..1]
                );
                return refuse(opened, Diagnostic::error(self.span(opened, &opened[1..]), message));
            }
            *seen = true;
            let inside = self.blank(&opened[1..]);
            let change = || self.symbol("/");
            if closer == "]" {
                (rest, site.link) = if self.sees(inside, "/") {
                    (inside, None)
                } else {
                    self.link(inside).map(|(rest, link)| (rest, Some(link)))?
                };
                (rest, site.new_link) =
                    opt(preceded(change(), cut(|input| self.link(input)))).parse(rest)?;
            } else if inside.starts_with(['=', '>', '<']) {
                (rest, site.counter) =
                    self.counter_test(inside).map(|(rest, test)| (rest, Some(test)))?;
                (rest, site.increment) =
                    opt(preceded(change(), cut(|input| self.increment(input)))).parse(rest)?;
            } else if inside.starts_with(['+', '-']) {
                (rest, site.increment) =
                    self.increment(inside).map(|(rest, increment)| (rest, Some(increment)))?;
            } else {
                let any = self.symbol("#").map(|()| State::Any);
                (rest, site.state) =
                    opt(alt((any, (|input| self.state(input)).map(State::Named)))).parse(inside)?;
                (rest, site.new_state) =
                    opt(preceded(change(), cut(|input| self.state(input)))).parse(rest)?;
            }
            (rest, ()) = self.close(opened, closer, rest)?;
        }
    }

    /// `~state`, `!link` or `?`, their changes after `/`, and counters.
    fn kappa3_tests(&self, input: &'a str, site: &mut Site<'a>) -> Parsed<'a, ()> {
        let state = || preceded(self.symbol("~"), cut(|input| self.state(input)));
        let link = || preceded(self.symbol("!"), cut(|input| self.link(input)));
        let mut rest;
        (rest, site.counter) =
            opt(preceded(self.symbol(":"), cut(|input| self.kappa3_counter_test(input))))
                .parse(input)?;
        (rest, site.increment) =
            opt(preceded(opt(self.symbol("/")), |input| self.increment(input))).parse(rest)?;
        if site.counter.is_some() || site.increment.is_some() {
            return Ok((rest, ()));
        }
        // Twice, so that state and link may come in either order.
        for _ in 0..2 {
            if site.state.is_none() && site.new_state.is_none() {
                (rest, site.state) = opt(state().map(State::Named)).parse(rest)?;
                (rest, site.new_state) = opt(preceded(self.symbol("/"), state())).parse(rest)?;
            }
            if site.link.is_none() && site.new_link.is_none() {
                (rest, site.link) =
                    opt(alt((self.symbol("?").map(|()| Link::Any), link()))).parse(rest)?;
                (rest, site.new_link) = opt(preceded(self.symbol("/"), link())).parse(rest)?;
            }
        }
        site.link.get_or_insert(Link::Free);
        Ok((rest, ()))
    }

    fn state(&self, input: &'a str) -> Parsed<'a, Name<'a>> {
        self.word(input).or_else(|_| expected(input, "a state"))
    }

    fn link(&self, input: &'a str) -> Parsed<'a, Link<'a>> {
        let next = self.blank(input);
        match next.as_bytes() {
            [b'0'..=b'9', ..] => {
                self.integer(next).map(|(rest, number)| (rest, Link::Bond(number)))
            }
            [b'.', ..] => Ok((&next[1..], Link::Free)),
            [b'#', ..] => Ok((&next[1..], Link::Any)),
            _ if self.name(next).is_ok() => {
                self.site_of_agent(next).map(|(rest, partner)| (rest, Link::Typed(partner)))
            }
            [b'_', ..] => Ok((&next[1..], Link::Bound)),
            _ => expected(input, "a link (`.`, `_`, `#`, a number or `site.Agent`)"),
        }
    }

    fn site_of_agent(&self, input: &'a str) -> Parsed<'a, SiteOfAgent<'a>> {
        let name = |input| self.name(input);
        separated_pair(name, cut(self.symbol(".")), cut(name))
            .map(|(site, agent)| SiteOfAgent { site, agent })
            .parse(input)
    }

    fn counter_value(&self, input: &'a str) -> Parsed<'a, CounterTest<'a>> {
        alt((
            (|input| self.integer(input)).map(CounterTest::Equal),
            (|input| self.name_or_label(input)).map(CounterTest::Named),
        ))
        .parse(input)
    }

    fn counter_test(&self, input: &'a str) -> Parsed<'a, CounterTest<'a>> {
        let bound = |text| preceded(self.symbol(text), cut(|input| self.integer(input)));
        let equal = preceded(self.symbol("="), cut(|input| self.counter_value(input)));
        alt((bound(">=").map(CounterTest::AtLeast), bound("<=").map(CounterTest::AtMost), equal))
            .parse(input)
    }

    /// As in KaSim, `n:>2` and `n:<2` include 2.
    fn kappa3_counter_test(&self, input: &'a str) -> Parsed<'a, CounterTest<'a>> {
        let bound = |text| preceded(self.symbol(text), cut(|input| self.integer(input)));
        alt((
            (|input| self.counter_value(input)),
            bound(">").map(CounterTest::AtLeast),
            bound("<").map(CounterTest::AtMost),
        ))
        .parse(input)
    }

    fn increment(&self, input: &'a str) -> Parsed<'a, i32> {
        let amount = |text| preceded(self.symbol(text), cut(|input| self.integer::<i32>(input)));
        alt((amount("+="), amount("-=").map(i32::saturating_neg))).parse(input)
    }

    /// `input` follows the `%agent:` that `start` begins with.
    pub fn agent_declaration(
        &self,
        start: &'a str,
        input: &'a str,
    ) -> Parsed<'a, AgentDeclaration<'a>> {
        let (rest, name) = self.name(input)?;
        let (rest, sites) = self.interface(rest, |input| self.site_declaration(input))?;
        Ok((rest, AgentDeclaration { name, sites, span: self.span(start, rest) }))
    }

    fn site_declaration(&self, input: &'a str) -> Parsed<'a, SiteDeclaration<'a>> {
        let (mut rest, name) = self.name(input)?;
        let mut site =
            SiteDeclaration { name, states: Vec::new(), partners: Vec::new(), counter: None };
        let integer = |input| self.integer::<i32>(input);
        let range = |start| {
            let bounds =
                separated_pair(integer, (opt(self.symbol("/")), self.symbol("+=")), integer);
            preceded(self.symbol(start), cut(bounds)).map(|(min, max)| CounterRange { min, max })
        };
        let state = |input| self.state(input);
        let partner = |input| self.site_of_agent(input);
        if self.is_kappa3() {
            (rest, site.counter) = opt(range(":")).parse(rest)?;
            (rest, site.states) = many0(preceded(self.symbol("~"), cut(state))).parse(rest)?;
            (rest, site.partners) = many0(preceded(self.symbol("!"), cut(partner))).parse(rest)?;
            return Ok((rest, site));
        }
        loop {
            let opened = rest;
            let comma = || opt(self.symbol(","));
            if site.states.is_empty()
                && site.counter.is_none()
                && let Some(inside) = self.after(rest, "{")
            {
                (rest, site.counter) = opt(range("=")).parse(inside)?;
                if site.counter.is_none() {
                    (rest, site.states) = many1(terminated(state, comma())).parse(rest)?;
                }
                (rest, ()) = self.close(opened, "}", rest)?;
            } else if site.partners.is_empty()
                && let Some(inside) = self.after(rest, "[")
            {
                (rest, site.partners) = many0(terminated(partner, comma())).parse(inside)?;
                (rest, ()) = self.close(opened, "]", rest)?;
            } else {
                return Ok((rest, site));
            }
        }
    }
}
