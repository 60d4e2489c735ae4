//! S-expressions as the tests see them, read without any help from svhorn.

use std::fmt;
use std::iter::Peekable;
use std::str::Chars;

use itertools::Itertools;

/// Quoted symbols and strings keep their delimiters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Sexp {
    Atom(String),
    List(Vec<Sexp>),
}

impl Sexp {
    pub fn atom(text: &str) -> Sexp {
        Sexp::Atom(text.to_owned())
    }

    /// The text of an atom; empty for a list.
    pub fn text(&self) -> &str {
        match self {
            Sexp::Atom(text) => text,
            Sexp::List(_) => "",
        }
    }

    /// The items of a list; none for an atom.
    pub fn items(&self) -> &[Sexp] {
        match self {
            Sexp::Atom(_) => &[],
            Sexp::List(items) => items,
        }
    }

    pub fn head(&self) -> &str {
        self.items().first().map_or("", Sexp::text)
    }

    pub fn tail(&self) -> &[Sexp] {
        self.items().get(1..).unwrap_or_default()
    }

    /// This expression and all inside it, parents first.
    pub fn descendants(&self) -> Vec<&Sexp> {
        std::iter::once(self).chain(self.items().iter().flat_map(Sexp::descendants)).collect()
    }

    /// Whether the symbol occurs anywhere in this expression.
    pub fn mentions(&self, symbol: &str) -> bool {
        self.text() == symbol || self.items().iter().any(|item| item.mentions(symbol))
    }

    /// Rebuilds the expression with `change` applied to each part, parents first. Where `change` gives a
    /// replacement, the parts inside are not visited.
    pub fn replace(&self, change: &mut impl FnMut(&Sexp) -> Option<Sexp>) -> Sexp {
        change(self).unwrap_or_else(|| match self {
            Sexp::Atom(_) => self.clone(),
            Sexp::List(items) => Sexp::List(items.iter().map(|item| item.replace(change)).collect()),
        })
    }
}

impl FromIterator<Sexp> for Sexp {
    fn from_iter<I: IntoIterator<Item = Sexp>>(items: I) -> Sexp {
        Sexp::List(items.into_iter().collect())
    }
}

impl fmt::Display for Sexp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Sexp::Atom(text) => f.write_str(text),
            Sexp::List(items) => write!(f, "({})", items.iter().format(" ")),
        }
    }
}

/// Reads a sequence of expressions as one list.
pub fn read_all(text: &str) -> Sexp {
    read_items(&mut text.chars().peekable())
}

/// Reads the first expression.
pub fn read(text: &str) -> Sexp {
    read_all(text).items()[0].clone()
}

fn read_items(chars: &mut Peekable<Chars>) -> Sexp {
    let mut items = Vec::new();
    while let Some(first) = chars.next() {
        match first {
            ')' => break,
            '(' => items.push(read_items(chars)),
            ';' => chars.by_ref().take_while(|&c| c != '\n').for_each(drop),
            '|' | '"' => {
                let inside: String = chars.by_ref().take_while(|&c| c != first).collect();
                items.push(Sexp::Atom(format!("{first}{inside}{first}")));
            }
            _ if first.is_whitespace() => {}
            _ => {
                let rest: String = chars.peeking_take_while(|&c| !c.is_whitespace() && c != '(' && c != ')').collect();
                items.push(Sexp::Atom(format!("{first}{rest}")));
            }
        }
    }
    Sexp::List(items)
}
