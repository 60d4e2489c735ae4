//! A procedure taken apart: its variables, its statements, and the attributes of each.

use std::ops::Range;

use crate::sexp::Sexp;

#[derive(Clone)]
pub struct Variable<'a> {
    pub name: &'a str,
    pub sort: String,
}

#[derive(Clone, Copy)]
pub struct Attribute<'a> {
    pub keyword: &'a str,
    pub value: Option<&'a Sexp>,
    /// The tag through which it is attached: for one written inline, the statement's first.
    pub tag: &'a str,
    pub from_witness: bool,
}

impl<'a> Attribute<'a> {
    /// Reads keywords and their values.
    pub fn read_all(items: &'a [Sexp], tag: &'a str) -> Vec<Attribute<'a>> {
        let is_keyword = |item: &Sexp| item.text().starts_with(':');
        let mut attributes = Vec::new();
        for (position, keyword) in items.iter().enumerate().filter(|(_, item)| is_keyword(item)) {
            let value = items.get(position + 1).filter(|item| !is_keyword(item));
            attributes.push(Attribute { keyword: keyword.text(), value, tag, from_witness: false });
        }
        attributes
    }

    /// The terms of its value: several only for a lexicographic measure.
    pub fn terms(&self) -> &'a [Sexp] {
        match self.value {
            Some(value) if self.keyword == ":decreases-lex" => value.items(),
            Some(value) => std::slice::from_ref(value),
            None => &[],
        }
    }
}

pub struct Statement<'a> {
    /// Its position in [`Procedure::statements`].
    pub id: usize,
    /// Its text without the `!`.
    pub form: &'a Sexp,
    pub tags: Vec<&'a str>,
    pub attributes: Vec<Attribute<'a>>,
    /// The statements directly inside.
    pub parts: Vec<usize>,
    /// The statements inside at any depth.
    pub inside: Range<usize>,
}

impl<'a> Statement<'a> {
    pub fn kind(&self) -> &'a str {
        self.form.head()
    }

    /// Whether control can come back to it: a `while` or a label.
    pub fn is_head(&self) -> bool {
        matches!(self.kind(), "while" | "label")
    }

    pub fn all(&self, keyword: &str) -> Vec<Attribute<'a>> {
        self.attributes.iter().filter(|it| it.keyword == keyword).copied().collect()
    }

    pub fn has(&self, keyword: &str) -> bool {
        self.attributes.iter().any(|it| it.keyword == keyword)
    }

    pub fn has_contract(&self) -> bool {
        self.has(":requires") || self.has(":ensures")
    }

    pub fn measures(&self) -> Vec<Attribute<'a>> {
        [self.all(":decreases"), self.all(":decreases-lex")].concat()
    }

    /// The names that this statement itself assigns, havocs or receives results in.
    pub fn targets(&self) -> Vec<&'a str> {
        match (self.kind(), self.form.tail()) {
            ("assign", pairs) => pairs.iter().map(Sexp::head).collect(),
            ("havoc", names) => names.iter().map(Sexp::text).collect(),
            ("call", [_, _, results]) => results.items().iter().map(Sexp::text).collect(),
            _ => Vec::new(),
        }
    }

    pub fn callee(&self) -> Option<&'a str> {
        if self.kind() == "call" { Some(self.form.tail()[0].text()) } else { None }
    }
}

pub struct Procedure<'a> {
    pub name: &'a str,
    pub inputs: Vec<Variable<'a>>,
    pub outputs: Vec<Variable<'a>>,
    pub locals: Vec<Variable<'a>>,
    /// In the order of the text, so the first is the body.
    pub statements: Vec<Statement<'a>>,
}

impl<'a> Procedure<'a> {
    pub fn new(signature: &'a [Sexp], body: &'a Sexp) -> Self {
        let variables = |list: &'a Sexp| {
            list.items().iter().map(|it| Variable { name: it.head(), sort: it.tail()[0].to_string() }).collect()
        };
        let mut procedure = Procedure {
            name: signature[0].text(),
            inputs: variables(&signature[1]),
            outputs: variables(&signature[2]),
            locals: variables(&signature[3]),
            statements: Vec::new(),
        };
        procedure.add(body);
        procedure
    }

    fn add(&mut self, mut form: &'a Sexp) -> usize {
        let mut attributes = Vec::new();
        while let ("!", [inner, rest @ ..]) = (form.head(), form.tail()) {
            attributes.extend(Attribute::read_all(rest, ""));
            form = inner;
        }
        let tags = attributes.iter().filter(|it| it.keyword == ":tag").filter_map(|it| it.value);
        let tags: Vec<&str> = tags.map(Sexp::text).collect();
        for attribute in &mut attributes {
            attribute.tag = tags.first().unwrap_or(&"");
        }
        let id = self.statements.len();
        self.statements.push(Statement { id, form, tags, attributes, parts: Vec::new(), inside: 0..0 });

        let parts = match form.head() {
            "sequence" | "choice" => form.tail(),
            "if" | "while" => &form.tail()[1..],
            _ => &[],
        };
        self.statements[id].parts = parts.iter().map(|part| self.add(part)).collect();
        self.statements[id].inside = id + 1..self.statements.len();
        id
    }

    pub fn body(&self) -> &Statement<'a> {
        &self.statements[0]
    }

    pub fn variables(&self) -> impl Iterator<Item = &Variable<'a>> {
        self.inputs.iter().chain(&self.outputs).chain(&self.locals)
    }

    pub fn hides(&self, name: &str) -> bool {
        self.variables().any(|variable| variable.name == name)
    }

    /// The label that a `goto` leads to.
    pub fn target(&self, goto: &Statement) -> &Statement<'a> {
        let is_target = |it: &&Statement| it.kind() == "label" && it.form.tail() == goto.form.tail();
        self.statements.iter().find(is_target).expect("a well-formed script")
    }
}
