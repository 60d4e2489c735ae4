//! Turns an S-expression into a well-sorted term.

use itertools::Itertools;
use num_bigint::{BigInt, BigUint};
use num_rational::BigRational;
use num_traits::{Num, One};

use super::scope::width;
use super::signature::{self, MAX_WIDTH, Mismatch};
use super::string::{self, MAX_CODE_POINT};
use super::{Binding, Feature, Lambda, Map, Op, Pattern, Quantifier, Scope, Sort, Term, Var, subterms};
use crate::syntax::{Diagnostic, Form, Result, Severity, Sexp, Symbol, counted, deep};

/// The program variables that a term may mention.
pub trait Variables {
    fn lookup(&self, name: Symbol) -> Option<Var>;
    fn names(&self) -> Vec<Symbol>;
    /// The meaning of `(at var tag)`, written at `place`.
    fn history(&self, var: Var, tag: Symbol, place: &Sexp) -> Result<Var>;
}

/// Has the first say on every term, and reads those that are not standard.
pub type Extension = fn(&mut Elaborator, &Sexp) -> Option<Result<Term>>;

pub struct Elaborator<'a> {
    scope: &'a Scope,
    variables: Option<&'a dyn Variables>,
    /// For each name, what the enclosing binders made of it, innermost last.
    bound: Map<Symbol, Vec<Term>>,
    /// Inside a term that must be closed: the elaborator of the term around it.
    outside: Option<&'a Elaborator<'a>>,
    extension: Option<Extension>,
    /// Whether the text describes a model, and so may name the elements of an uninterpreted sort.
    in_model: bool,
}

/// A substitution renames what each quantifier binds, which is quadratic in their nesting.
const MAX_QUANTIFIER_NESTING: usize = 200;
/// The bodies of two quantifiers share no work, so a chain of `let`s could double it at each step.
const MAX_INNER_QUANTIFIERS: usize = 10_000;

/// A chain of definitions that each use the last one twice can grow exponentially.
const MAX_EXPANSION: usize = 500_000;

impl<'a> Elaborator<'a> {
    pub fn new(scope: &'a Scope) -> Self {
        Elaborator { scope, variables: None, bound: Map::default(), outside: None, extension: None, in_model: false }
    }

    pub fn with_variables(mut self, variables: &'a dyn Variables) -> Self {
        self.variables = Some(variables);
        self
    }

    pub fn with_extension(mut self, extension: Extension) -> Self {
        self.extension = Some(extension);
        self
    }

    pub fn for_model(mut self) -> Self {
        self.in_model = true;
        self
    }

    pub fn scope(&self) -> &'a Scope {
        self.scope
    }

    pub fn terms(&mut self, items: &[Sexp]) -> Result<Vec<Term>> {
        items.iter().map(|item| self.term(item)).collect()
    }

    pub fn term(&mut self, sexp: &Sexp) -> Result<Term> {
        if let Some(term) = self.extension.and_then(|read| deep(|| read(self, sexp))) {
            return term;
        }
        match &sexp.form {
            Form::Number(text) => number(text)
                .ok_or_else(|| sexp.error(format!("this bit-vector is wider than the limit of {MAX_WIDTH} bits"))),
            Form::String(text) => match string::code_points(text) {
                Ok(code_points) => Ok(Term::string(&code_points)),
                Err(beyond) => Err(sexp.error(format!(
                    "the character U+{:X} is beyond U+{MAX_CODE_POINT:X}, the last that a string can hold",
                    u32::from(beyond)
                ))),
            },
            Form::Symbol(name) | Form::Quoted(name) => self.constant(sexp, *name),
            Form::Keyword(_) => Err(sexp.expected("a term")),
            Form::List(items) => deep(|| self.compound(sexp, items)),
        }
    }

    /// A term that must have the given sort; `role` says why.
    pub fn term_of(&mut self, sexp: &Sexp, sort: Sort, role: &str) -> Result<Term> {
        // Where the sort is known, an abstract value needs no `as`.
        if let (Some(name), Sort::Declared(_)) = (sexp.as_symbol(), sort)
            && name.as_str().starts_with('@')
            && self.is_abstract_value(name)
        {
            return Ok(Term::element(name, sort));
        }
        let term = self.term(sexp)?;
        term.coerced(sort)
            .ok_or_else(|| sexp.error(format!("{role} must have sort {sort}, but has sort {}", term.sort())))
    }

    /// The parameter list, result sort and body of a `define-fun`.
    pub fn lambda(&mut self, parameters: &Sexp, result: &Sexp, body: &Sexp) -> Result<Lambda> {
        let (parameters, result) = (self.scope.sorted_variables(parameters)?, self.scope.sort(result)?);
        let body = self.within(&named(&parameters), |inner| inner.term_of(body, result, "the body"))?;
        Ok(Lambda { parameters, body })
    }

    /// A list of sorted variables, and a term of any sort in which they are bound.
    pub fn abstraction(&mut self, parameters: &Sexp, body: &Sexp) -> Result<Lambda> {
        let parameters = self.scope.sorted_variables(parameters)?;
        let body = self.within(&named(&parameters), |inner| inner.term(body))?;
        Ok(Lambda { parameters, body })
    }

    /// Binds a name for as long as this elaborator lives.
    pub fn define(&mut self, name: Symbol, term: Term) {
        self.bound.entry(name).or_default().push(term);
    }

    fn within<R>(&mut self, bindings: &[(Symbol, Term)], body: impl FnOnce(&mut Self) -> R) -> R {
        bindings.iter().for_each(|&(name, term)| self.define(name, term));
        let result = body(self);
        for (name, _) in bindings {
            self.bound.get_mut(name).map(Vec::pop);
        }
        result
    }

    /// What a binder or a program variable makes of a name.
    fn local(&self, name: Symbol) -> Option<Term> {
        let bound = self.bound.get(&name).and_then(|terms| terms.last().copied());
        bound.or_else(|| self.variables?.lookup(name))
    }

    fn is_known(&self, name: &Sexp) -> bool {
        name.as_symbol().is_some_and(|name| self.local(name).is_some() || self.scope.functions.contains_key(&name))
    }

    /// Whether it is no mere tag. That tells the history of a variable from a script's own function `at`.
    fn may_be_term(&self, sexp: &Sexp) -> bool {
        sexp.as_symbol().is_none() || self.is_known(sexp) || Elaborator::new(self.scope).term(sexp).is_ok()
    }

    fn constant(&mut self, sexp: &Sexp, name: Symbol) -> Result<Term> {
        if let Some(term) = self.local(name) {
            return Ok(term);
        }
        if std::iter::successors(self.outside, |inner| inner.outside).any(|outer| outer.local(name).is_some()) {
            return Err(sexp.error(format!("a term with `:named` must be closed, but `{name}` is a variable")));
        }
        let negated = sexp.as_word().and_then(|word| word.strip_prefix('-')).and_then(decimal);
        match negated {
            Some(number) if !self.scope.functions.contains_key(&name) => Ok(-number),
            _ => self.apply(sexp, sexp, name, &[], None),
        }
    }

    fn compound(&mut self, sexp: &Sexp, items: &[Sexp]) -> Result<Term> {
        let Some((head, rest)) = items.split_first() else { return Err(sexp.expected("a term")) };
        match (head.as_word(), rest) {
            (Some("let"), [bindings, body]) => self.let_term(bindings, body),
            (Some("forall"), [bound, body]) => self.quantified(sexp, Quantifier::Forall, bound, body),
            (Some("exists"), [bound, body]) => self.quantified(sexp, Quantifier::Exists, bound, body),
            (Some("match"), [subject, cases]) => self.match_term(subject, cases),
            (Some("!"), [term, attributes @ ..]) => self.annotated(term, attributes),
            (Some("at"), [var, tag])
                if !(self.scope.functions.contains_key(&Symbol::new("at")) && self.may_be_term(tag)) =>
            {
                self.at(sexp, var, tag)
            }
            (Some("lambda"), [_, _]) if self.in_model && !self.is_known(head) => {
                Err(Diagnostic::new(Severity::Unsupported, sexp.span, "an array that is written with `lambda`"))
            }
            (Some("_" | "as"), _) => self.identified(sexp, sexp, &[]),
            (Some(word @ ("let" | "forall" | "exists" | "match" | "!")), _) => {
                Err(sexp.error(format!("malformed `{word}`")))
            }
            (_, []) => Err(sexp.error("an application needs arguments; write a constant without parentheses")),
            _ => {
                let arguments = self.terms(rest)?;
                self.identified(sexp, head, &arguments)
            }
        }
    }

    /// Only `:named` bears on meaning, and [`Scope::define_names`] has seen to that if the term is closed. On any other
    /// term it is a mere label.
    fn annotated(&mut self, term: &Sexp, attributes: &[Sexp]) -> Result<Term> {
        let names: Vec<Symbol> =
            given_names(attributes).iter().map(|name| name.name("a name")).collect::<Result<_>>()?;
        if self.in_model || !names.iter().any(|name| self.scope.functions.contains_key(name)) {
            return self.term(term);
        }
        // It was read without the variables around it, which must not hide any of its symbols.
        Elaborator { outside: Some(self), ..Elaborator::new(self.scope) }.term(term)
    }

    fn quantified(&mut self, sexp: &Sexp, quantifier: Quantifier, bound: &Sexp, body: &Sexp) -> Result<Term> {
        let bound = self.scope.sorted_variables(bound)?;
        let formula = self.within(&named(&bound), |inner| {
            let formula = Term::quantify(quantifier, &bound, inner.term_of(body, Sort::Bool, "a quantified term")?);
            formula.set_patterns(inner.patterns(body));
            Ok(formula)
        })?;
        within_quantifier_limits(sexp, formula)
    }

    /// Those of a quantifier's body that can be read.
    fn patterns(&mut self, body: &Sexp) -> Vec<Pattern> {
        let Some(("!", [_, attributes @ ..])) = body.as_form() else { return Vec::new() };
        let lists = attributes.windows(2).filter(|pair| pair[0].as_keyword() == Some(":pattern"));
        lists.filter_map(|pair| self.terms(pair[1].as_list()?).ok()).collect()
    }

    fn let_term(&mut self, bindings: &Sexp, body: &Sexp) -> Result<Term> {
        let mut values = Vec::new();
        for item in bindings.list("a list of bindings")? {
            let (name, value) = item.binding("a binding, such as `(x 1)`")?;
            values.push((name.name("a variable")?, self.term(value)?));
        }
        if let Some(name) = values.iter().map(|(name, _)| name).duplicates().next() {
            return Err(bindings.error(format!("`{name}` is bound twice")));
        }
        self.within(&values, |inner| inner.term(body))
    }

    fn at(&mut self, sexp: &Sexp, var: &Sexp, tag: &Sexp) -> Result<Term> {
        if self.outside.is_some() {
            return Err(sexp.error("a term with `:named` must be closed, so it cannot use `at`"));
        }
        let variables = self.variables.ok_or_else(|| sexp.error("`at` is allowed only in annotations"))?;
        let name = var.symbol("a program variable")?;
        let is_bound = self.bound.get(&name).is_some_and(|terms| !terms.is_empty());
        let found = variables.lookup(name).filter(|_| !is_bound).ok_or_else(|| {
            var.error(format!("`at` takes a program variable, and `{name}` is none here"))
                .suggest(name.as_str(), variables.names().into_iter().map(Symbol::as_str))
        })?;
        variables.history(found, tag.name("a tag")?, tag)
    }

    fn match_term(&mut self, subject: &Sexp, cases: &Sexp) -> Result<Term> {
        let value = self.term(subject)?;
        let constructors = value.sort().constructors();
        if constructors.is_empty() {
            return Err(subject.error(format!("`match` takes a datatype, but this has sort {}", value.sort())));
        }
        let mut arms = Vec::new();
        for case in cases.list("a list of cases")? {
            let Some([pattern, body]) = case.as_list() else { return Err(case.expected("a pattern and a term")) };
            let (head, fields) = pattern.as_list().and_then(<[Sexp]>::split_first).unwrap_or((pattern, &[]));
            let name = head.name("a pattern")?;
            let number = constructors.iter().position(|each| each.name == name && each.fields.len() == fields.len());
            let bindings = match number {
                Some(number) => {
                    let field = |(i, name): (usize, &Sexp)| {
                        let sort = constructors[number].fields[i].1;
                        Ok((name.name("a variable")?, Term::apply(Op::Field(number, i), &[value], sort)))
                    };
                    fields.iter().enumerate().map(field).collect::<Result<_>>()?
                }
                None if pattern.as_list().is_none() => vec![(name, value)],
                None => return Err(pattern.error(format!("this pattern fits no constructor of {}", value.sort()))),
            };
            arms.push((number, self.within(&bindings, |inner| inner.term(body))?));
        }
        let is_covered = |number| arms.iter().any(|(arm, _)| arm.is_none_or(|arm| arm == number));
        if let Some(missing) = (0..constructors.len()).find(|&number| !is_covered(number)) {
            return Err(cases.error(format!("no case for the constructor `{}`", constructors[missing].name)));
        }
        let (_, last) = arms[arms.len() - 1];
        arms.into_iter().rev().try_fold(last, |otherwise, (number, then)| {
            let test = number.map_or(Term::bool(true), |number| Term::apply(Op::Is(number), &[value], Sort::Bool));
            signature::apply("ite", &[], &[test, then, otherwise]).map_err(|_| cases.error("the cases differ in sort"))
        })
    }

    /// Applies `head`, which is a symbol, `(_ symbol index...)` or `(as symbol sort)`.
    fn identified(&mut self, sexp: &Sexp, head: &Sexp, arguments: &[Term]) -> Result<Term> {
        match head.as_form() {
            None => self.apply(sexp, head, head.symbol("a function")?, arguments, None),
            Some(("as", [name, sort])) => {
                let (symbol, sort) = (name.symbol("a symbol")?, self.scope.sort(sort)?);
                let term = match (symbol.as_str(), sort, arguments) {
                    ("const", Sort::Array(parts), [element]) => {
                        element.coerced(parts.1).map(|element| Term::apply(Op::ConstArray, &[element], sort))
                    }
                    (_, Sort::Declared(_), []) if self.is_abstract_value(symbol) => Some(Term::element(symbol, sort)),
                    (_, Sort::Datatype(_), _) if self.is_constructor(symbol) => {
                        Some(self.apply(sexp, name, symbol, arguments, Some(sort))?)
                    }
                    (.., []) => Some(self.constant(name, symbol)?),
                    _ => Some(self.apply(sexp, name, symbol, arguments, None)?),
                };
                term.and_then(|term| term.coerced(sort))
                    .ok_or_else(|| sexp.error(format!("this does not have sort {sort}")))
            }
            Some(("_", [name, indices @ ..])) if !indices.is_empty() => self.indexed(sexp, name, indices, arguments),
            _ => Err(head.expected("a function")),
        }
    }

    /// Solvers spell abstract values in many ways, so in a model any name that means nothing else is one.
    fn is_abstract_value(&self, name: Symbol) -> bool {
        self.in_model && self.local(name).is_none() && !self.scope.functions.contains_key(&name)
    }

    fn is_constructor(&self, name: Symbol) -> bool {
        matches!(self.scope.functions.get(&name), Some(Binding::Constructor(..)))
    }

    fn indexed(&mut self, sexp: &Sexp, name: &Sexp, indices: &[Sexp], arguments: &[Term]) -> Result<Term> {
        let word = name.symbol("an operator")?.as_str();
        let digits = word.strip_prefix("bv").and_then(|digits| digits.parse::<BigUint>().ok());
        match (word, indices, arguments, digits) {
            (_, [bits], [], Some(value)) => {
                let bits = width(bits, 1)?;
                Ok(Term::bitvec(value % (BigUint::one() << bits), bits))
            }
            ("is", [constructor], &[subject], _) => {
                // Z3 writes the constructor with its signature.
                let constructor = constructor.as_list().and_then(<[Sexp]>::first).unwrap_or(constructor);
                tester(self.scope, constructor.symbol("a constructor")?, subject)
                    .ok_or_else(|| constructor.error(format!("this is no constructor of {}", subject.sort())))
            }
            ("char", [code], [], _) => {
                let code_point = code.to_string().strip_prefix("#x").and_then(string::code_point);
                Ok(Term::string(&[code_point.ok_or_else(|| code.expected("a code point from #x0 to #x2ffff"))?]))
            }
            _ => {
                let indices: Vec<u32> = indices.iter().map(|index| index.index("an index")).collect::<Result<_>>()?;
                self.theory(sexp, name, word, &indices, arguments)
            }
        }
    }

    fn apply(
        &mut self,
        sexp: &Sexp,
        head: &Sexp,
        name: Symbol,
        arguments: &[Term],
        sort: Option<Sort>,
    ) -> Result<Term> {
        let fitted = |parameters: Vec<Sort>| {
            let fitted: Option<Vec<Term>> =
                arguments.iter().zip(&parameters).map(|(term, &sort)| term.coerced(sort)).collect();
            fitted.filter(|_| parameters.len() == arguments.len()).ok_or_else(|| {
                match parameters.len() == arguments.len() {
                    true => mismatch(sexp, name.as_str(), &format!("({})", parameters.iter().join(" ")), arguments),
                    false => sexp.error(format!(
                        "`{name}` takes {}, not {}",
                        counted(parameters.len(), "argument"),
                        arguments.len()
                    )),
                }
            })
        };
        match self.scope.functions.get(&name) {
            Some(Binding::Constant(constant)) if arguments.is_empty() => Ok(*constant),
            Some(Binding::Macro(lambda)) if lambda.parameters.is_empty() && arguments.is_empty() => Ok(lambda.body),
            Some(Binding::Variable(_)) if arguments.is_empty() && self.variables.is_none() => Err(head
                .error(format!("the program variable `{name}` is not allowed here"))
                .help("assertions and definitions speak of constants; constrain a variable with `assume`")),
            Some(Binding::Variable(_)) if arguments.is_empty() => {
                Err(head.error(format!("the variable `{name}` is declared after the procedure that this is about")))
            }
            Some(Binding::Macro(lambda)) if !lambda.parameters.is_empty() => {
                let term = lambda.apply(&fitted(lambda.parameters.iter().map(|var| var.sort()).collect())?);
                if lambda.body.size() as usize > MAX_EXPANSION && subterms([lambda.body]).len() > MAX_EXPANSION {
                    return Err(sexp.error(format!("`{name}` expands to more than the limit of {MAX_EXPANSION} terms")));
                }
                let may_nest = arguments.iter().any(|argument| argument.has(Feature::Quantifier))
                    && lambda.body.has(Feature::Quantifier);
                if may_nest { within_quantifier_limits(sexp, term) } else { Ok(term) }
            }
            Some(Binding::Function(function)) => {
                Ok(Term::apply(Op::Function(function), &fitted(function.parameters.clone())?, function.result))
            }
            Some(&Binding::Constructor(open, number)) => {
                let fields = |sort: Sort| sort.constructors()[number].fields.iter().map(|field| field.1).collect_vec();
                let patterns = fields(open).into_iter().zip(arguments.iter().map(|term| term.sort()));
                let sort =
                    closed(open, sort.map(|sort| (open, sort)).into_iter().chain(patterns)).ok_or_else(|| {
                        sexp.error(format!("the sort of `{name}` is ambiguous; write `(as {name} sort)`"))
                    })?;
                Ok(Term::apply(Op::Construct(number), &fitted(fields(sort))?, sort))
            }
            Some(&Binding::Selector(open, number, field)) => {
                let sort = closed(open, arguments.iter().map(|term| (open, term.sort()))).unwrap_or(open);
                Ok(Term::apply(
                    Op::Field(number, field),
                    &fitted(vec![sort])?,
                    sort.constructors()[number].fields[field].1,
                ))
            }
            _ => self.undeclared(sexp, head, name, arguments),
        }
    }

    /// A tester, an abstract value or a theory operator.
    fn undeclared(&mut self, sexp: &Sexp, head: &Sexp, name: Symbol, arguments: &[Term]) -> Result<Term> {
        let word = name.as_str();
        if let (Some(constructor), &[subject]) = (word.strip_prefix("is-"), arguments)
            && let Some(test) = tester(self.scope, Symbol::new(constructor), subject)
        {
            return Ok(test);
        }
        // Z3 writes an abstract value without `as`, since the name tells its sort.
        if let Some((sort, _)) = word.split_once("!val!")
            && arguments.is_empty()
            && self.is_abstract_value(name)
            && let Ok(sort @ Sort::Declared(_)) =
                self.scope.sort(&Sexp { form: Form::Symbol(Symbol::new(sort)), span: head.span })
        {
            return Ok(Term::element(name, sort));
        }
        // The prefix lets a witness use an operator whose name the script has taken.
        self.theory(sexp, head, word.strip_prefix("@theory.").unwrap_or(word), &[], arguments)
    }

    /// Applies the operator of a theory. `sexp` and `head` are the places of the application and of the name.
    pub fn theory(
        &self,
        sexp: &Sexp,
        head: &Sexp,
        name: &'static str,
        indices: &[u32],
        arguments: &[Term],
    ) -> Result<Term> {
        signature::apply(name, indices, arguments).map_err(|failure| match failure {
            Mismatch::Takes(what) => mismatch(sexp, name, &what, arguments),
            Mismatch::Unknown => self.unknown(head, Symbol::new(name), arguments.is_empty()),
        })
    }

    fn unknown(&self, head: &Sexp, name: Symbol, is_constant: bool) -> Diagnostic {
        let variables = self.variables.map(Variables::names).unwrap_or_default();
        let bound = self.bound.iter().filter(|(_, terms)| !terms.is_empty()).map(|(name, _)| name);
        let known =
            variables.iter().chain(bound).chain(self.scope.functions.keys()).map(|name| name.as_str()).collect_vec();
        if name.is_internal() {
            return head.error(format!("the name `{name}` starts with `#`, which is reserved"));
        } else if known.contains(&name.as_str()) {
            return head.error(format!("`{name}` is not a function"));
        }
        let operators = signature::names().filter(|operator| is_constant == matches!(*operator, "true" | "false"));
        let kind = if is_constant { "variable or constant" } else { "function" };
        head.error(format!("unknown {kind} `{name}`")).suggest(name.as_str(), known.into_iter().chain(operators))
    }
}

/// What follows each `:named`, or the keyword itself if nothing does.
pub(super) fn given_names(attributes: &[Sexp]) -> Vec<&Sexp> {
    let keywords = attributes.iter().enumerate().filter(|(_, item)| item.as_keyword() == Some(":named"));
    keywords.map(|(place, keyword)| attributes.get(place + 1).unwrap_or(keyword)).collect()
}

fn within_quantifier_limits(sexp: &Sexp, term: Term) -> Result<Term> {
    let (mut inner, mut pending) = (0, vec![(term, 0)]);
    while let Some((part, depth)) = pending.pop() {
        let outermost = part.outermost_quantifiers();
        inner += if depth > 0 { outermost.len() } else { 0 };
        if depth > MAX_QUANTIFIER_NESTING {
            return Err(sexp.error(format!("quantifiers are nested deeper than the limit of {MAX_QUANTIFIER_NESTING}")));
        } else if inner > MAX_INNER_QUANTIFIERS {
            return Err(
                sexp.error(format!("this expands to more than the limit of {MAX_INNER_QUANTIFIERS} inner quantifiers"))
            );
        }
        pending.extend(outermost.into_iter().map(|quantified| (quantified.children()[0], depth + 1)));
    }
    Ok(term)
}

fn mismatch(sexp: &Sexp, name: &str, takes: &str, arguments: &[Term]) -> Diagnostic {
    let given = arguments.iter().take(8).map(|argument| argument.sort()).join(" ");
    sexp.error(format!("`{name}` takes {takes}, but is given ({given})"))
}

fn named(variables: &[Var]) -> Vec<(Symbol, Term)> {
    variables.iter().map(|&var| (var.name(), var)).collect()
}

/// The name goes through the scope, since a solver knows a constructor by an invented one.
fn tester(scope: &Scope, name: Symbol, subject: Term) -> Option<Term> {
    let &Binding::Constructor(sort, number) = scope.functions.get(&name)? else { return None };
    let constructor = sort.constructors()[number].name;
    let number = subject.sort().constructors().iter().position(|each| each.name == constructor)?;
    Some(Term::apply(Op::Is(number), &[subject], Sort::Bool))
}

/// Fills in the parameters of a datatype from pairs of a pattern and the sort found in its place.
fn closed(open: Sort, evidence: impl Iterator<Item = (Sort, Sort)>) -> Option<Sort> {
    let mut parameters = vec![None; open.arguments().len()];
    if !open.arguments().iter().any(|sort| matches!(sort, Sort::Parameter(_))) {
        return Some(open);
    }
    evidence.for_each(|(pattern, actual)| pattern.infer_parameters(actual, &mut parameters));
    Some(open.instantiate(&parameters.into_iter().collect::<Option<Vec<_>>>()?))
}

fn number(text: &str) -> Option<Term> {
    let bits = |digits: &str, radix: u32| {
        let width = u32::try_from(digits.len() * radix.ilog2() as usize).ok().filter(|&width| width <= MAX_WIDTH)?;
        Some(Term::bitvec(BigUint::from_str_radix(digits, radix).ok()?, width))
    };
    match text.split_at_checked(2) {
        Some(("#x", digits)) => bits(digits, 16),
        Some(("#b", digits)) => bits(digits, 2),
        _ => decimal(text),
    }
}

fn decimal(text: &str) -> Option<Term> {
    let whole =
        |digits: &str| digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse::<BigInt>().ok())?;
    Some(match text.split_once('.') {
        Some((integer, fraction)) => {
            let scale = BigInt::from(10).pow(fraction.len() as u32);
            Term::real(BigRational::new(whole(integer)? * &scale + whole(fraction)?, scale))
        }
        None => Term::int(whole(text)?),
    })
}
