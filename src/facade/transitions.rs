//! The public face of `kasim-rs step`.

use std::fmt;

use super::Model;
use crate::analysis;
use crate::job::{Error, Message, StepQuery};

impl Model {
    /// Lists every event that one state allows. No random number is drawn, so the result suits a
    /// snapshot test.
    ///
    /// The state is some agents, as in `A(), A(x[1]), B(x[1])`, or a sum as the result prints it,
    /// as in `100 A() + 0.5 atp`. It takes the place of the model's `%init` lines. Interventions do
    /// not fire.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3")?;
    /// assert_eq!(
    ///     model.transitions("A(), A()")?.to_string(),
    ///     "from 2 A(s{u}[.])
    /// total rate 6
    /// mark: rate 6, embeddings 2, probability 1
    ///   to 1 A(s{p}[.]) + 1 A(s{u}[.])
    /// "
    /// );
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn transitions(&self, state: &str) -> Result<Transitions, Error> {
        self.transition_query().state(state).list()
    }

    /// Starts asking for transitions with options. With none, they are those of the model's initial
    /// state.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%init: 5 A() A()- @ 2")?;
    /// assert_eq!(model.transition_query().list()?.total_rate(), 10.0);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn transition_query(&self) -> TransitionQuery<'_> {
        TransitionQuery { model: self, query: StepQuery::default() }
    }
}

/// Which transitions to list. [`Model::transition_query`] makes one.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1")?;
/// let query = model.transition_query().state("A()").rule("lose");
/// assert_eq!(query.list()?.iter().len(), 1);
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct TransitionQuery<'a> {
    model: &'a Model,
    query: StepQuery,
}

impl TransitionQuery<'_> {
    /// Starts from this state, which is written as for [`Model::transitions`].
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%init: 5 A() A()- @ 2")?;
    /// assert_eq!(model.transition_query().state("7 A()").list()?.total_rate(), 14.0);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn state(mut self, state: &str) -> Self {
        self.query.state = Some(state.to_owned());
        self
    }

    /// Lists only the rule with this label, and those of other such calls. An unknown label is an
    /// error.
    ///
    /// The total rate and the probabilities stay those among all rules.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let transitions = model.transition_query().state("A()").rule("lose").list()?;
    /// let probabilities: Vec<_> = transitions.iter().map(|each| each.probability()).collect();
    /// assert_eq!(probabilities, [0.25]);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn rule(mut self, label: &str) -> Self {
        self.query.rules.push(label.to_owned());
        self
    }

    /// Sets the time that rates read, which by default is the model's `T0`, or else 0.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%init: 1 A() A()- @ 2 * [T]")?;
    /// assert_eq!(model.transition_query().start(4.0).list()?.total_rate(), 8.0);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn start(mut self, time: f64) -> Self {
        self.query.start = Some(time);
        self
    }

    /// Lists the transitions. More than 10,000 are an error.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let error = model.transition_query().state("A(s{q})").list().unwrap_err();
    /// assert!(error.to_string().contains("has no state `q`"));
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn list(&self) -> Result<Transitions, Error> {
        let step = self.model.0.step(&self.query)?;
        let listing = step.listing;
        Ok(Transitions {
            text: listing.to_string(),
            before: listing.before.full().to_owned(),
            total_rate: listing.total_rate,
            warnings: step.warnings,
            items: listing
                .rules
                .into_iter()
                .flat_map(|rule| rule.transitions)
                .map(Transition)
                .collect(),
        })
    }
}

/// The events that one state allows. It displays as `kasim-rs step` prints, in a layout that does
/// not change.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1")?;
/// for transition in &model.transitions("A(), A(s{p})")? {
///     println!("{} at {}", transition.rule(), transition.rate());
/// }
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Transitions {
    text: String,
    before: String,
    total_rate: f64,
    warnings: Vec<Message>,
    items: Vec<Transition>,
}

impl Transitions {
    /// What is doubtful in the state, such as an amount that is rounded.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%agent: A()  A()- @ 1")?;
    /// assert!(model.transitions("0.1 A()")?.warnings()[0].text.contains("round"));
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// The state that they start from.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// assert_eq!(model.transitions("A(), A()")?.before(), "2 A(s{u}[.])");
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn before(&self) -> &str {
        &self.before
    }

    /// The sum of the rates of all rules, listed or not. It is 0 if nothing can fire.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// assert_eq!(model.transitions("A(), A()")?.total_rate(), 8.0);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn total_rate(&self) -> f64 {
        self.total_rate
    }

    /// Rules come as in the model, and each rule's results by their text.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let transitions = model.transitions("A(), A(s{p})")?;
    /// let rules: Vec<_> = transitions.iter().map(|each| each.rule()).collect();
    /// assert_eq!(rules, ["mark", "lose", "lose"]);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn iter(&self) -> std::slice::Iter<'_, Transition> {
        self.items.iter()
    }
}

impl fmt::Display for Transitions {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.text)
    }
}

impl IntoIterator for Transitions {
    type Item = Transition;
    type IntoIter = std::vec::IntoIter<Transition>;

    fn into_iter(self) -> Self::IntoIter {
        self.items.into_iter()
    }
}

impl<'a> IntoIterator for &'a Transitions {
    type Item = &'a Transition;
    type IntoIter = std::slice::Iter<'a, Transition>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

/// One rule and one state that it can lead to. It displays as its two lines of the list.
///
/// ```
/// let model = kasim_rs::Model::parse("%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1")?;
/// let transitions = model.transitions("A(), A()")?;
/// let mark = transitions.iter().next().unwrap();
/// assert!(mark.to_string().starts_with("mark: rate 6, embeddings 2, probability 0.75\n"));
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Transition(analysis::Transition);

impl Transition {
    /// The rule's label, or else its text.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let transitions = model.transitions("A(), A()")?;
    /// let mark = transitions.iter().next().unwrap();
    /// assert_eq!(mark.rule(), "mark");
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn rule(&self) -> &str {
        &self.0.rule
    }

    /// The sum of the rates of its embeddings. It may be infinite.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let transitions = model.transitions("A(), A()")?;
    /// let mark = transitions.iter().next().unwrap();
    /// assert_eq!(mark.rate(), 6.0);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn rate(&self) -> f64 {
        self.0.rate
    }

    /// How many embeddings of the rule's left side lead to it. It is a float, since that may pass
    /// any integer.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let transitions = model.transitions("A(), A()")?;
    /// let mark = transitions.iter().next().unwrap();
    /// assert_eq!(mark.embeddings(), 2.0);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn embeddings(&self) -> f64 {
        self.0.embeddings
    }

    /// The chance that an event in this state is this one.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let transitions = model.transitions("A(), A()")?;
    /// let mark = transitions.iter().next().unwrap();
    /// assert_eq!(mark.probability(), 0.75);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn probability(&self) -> f64 {
        self.0.probability
    }

    /// The state that results, in full precision, which [`Model::transitions`] takes. Nothing if
    /// firing is an error.
    ///
    /// ```
    /// let text = "%agent: A(s{u p}) 'mark' A(s{u/p}) @ 3 'lose' A()- @ 1";
    /// let model = kasim_rs::Model::parse(text)?;
    /// let transitions = model.transitions("A(), A()")?;
    /// let mark = transitions.iter().next().unwrap();
    /// assert_eq!(mark.after(), Some("1 A(s{p}[.]) + 1 A(s{u}[.])"));
    /// assert_eq!(model.transitions(mark.after().unwrap())?.total_rate(), 5.0);
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn after(&self) -> Option<&str> {
        self.0.outcome.state()
    }

    /// What would end a run that fired it, such as a counter that leaves its range.
    ///
    /// ```
    /// let model = kasim_rs::Model::parse("%agent: C(n{=0 / +=1}) 'count' C(n{+=1}) @ 1")?;
    /// let transitions = model.transitions("C(n{=1})")?;
    /// let count = transitions.iter().next().unwrap();
    /// assert_eq!(count.error(), Some("this takes counter `n.C` above 1"));
    /// # Ok::<(), kasim_rs::Error>(())
    /// ```
    pub fn error(&self) -> Option<&str> {
        self.0.outcome.error()
    }
}

impl fmt::Display for Transition {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(out)
    }
}
