//! The options that a script sets for itself.

use crate::syntax::{Diagnostic, Result, Severity, Sexp, quote_string};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Channel {
    Stdout,
    Stderr,
}

#[derive(Clone, Copy)]
pub struct Switches {
    pub print_success: bool,
    /// `None` until the script says.
    pub produce_witnesses: Option<bool>,
    pub responses: Channel,
    pub diagnostics: Channel,
    pub witnesses: Channel,
}

impl Default for Switches {
    fn default() -> Self {
        Switches {
            print_success: false,
            produce_witnesses: None,
            responses: Channel::Stdout,
            diagnostics: Channel::Stderr,
            witnesses: Channel::Stdout,
        }
    }
}

impl Channel {
    pub fn named(name: &str) -> Option<Channel> {
        [Channel::Stdout, Channel::Stderr].into_iter().find(|channel| channel.name() == name)
    }

    fn name(self) -> &'static str {
        match self {
            Channel::Stdout => "stdout",
            Channel::Stderr => "stderr",
        }
    }
}

const OPTIONS: [&str; 7] = [
    ":print-success",
    ":produce-witnesses",
    ":produce-assertions",
    ":format-version",
    ":regular-output-channel",
    ":diagnostic-output-channel",
    ":witness-output-channel",
];

impl Switches {
    /// `None` if svhorn has no such option.
    pub fn get(&self, keyword: &str) -> Option<String> {
        Some(match keyword {
            ":print-success" => self.print_success.to_string(),
            ":produce-witnesses" | ":produce-correctness-witnesses" | ":produce-violation-witnesses" => {
                self.produce_witnesses.unwrap_or(false).to_string()
            }
            ":produce-assertions" => true.to_string(),
            ":format-version" => quote_string("1.0"),
            ":regular-output-channel" => quote_string(self.responses.name()),
            ":diagnostic-output-channel" => quote_string(self.diagnostics.name()),
            ":witness-output-channel" => quote_string(self.witnesses.name()),
            _ => return None,
        })
    }

    /// Returns a warning if the option is not taken as it stands.
    pub fn set(&mut self, keyword: &str, value: &Sexp) -> Result<Option<Diagnostic>> {
        let flag = || value.as_word().and_then(|word| word.parse().ok()).ok_or(value.expected("`true` or `false`"));
        let warning = |message: String| Diagnostic::warning(value.span, message);
        let redirect = |channel: &mut Channel| {
            let named = Channel::named(value.as_string().ok_or(value.expected("a string"))?);
            *channel = named.unwrap_or(*channel);
            let ignored = warning(format!("`{keyword}` is ignored: a script cannot choose a file to write"));
            Ok(named.is_none().then_some(match keyword {
                ":witness-output-channel" => ignored.help("use `--witness-output-channel FILE`"),
                _ => ignored,
            }))
        };
        match keyword {
            ":print-success" => self.print_success = flag()?,
            ":produce-witnesses" => self.produce_witnesses = Some(flag()?),
            ":produce-correctness-witnesses" | ":produce-violation-witnesses" => {
                self.produce_witnesses = Some(flag()? || self.produce_witnesses == Some(true));
                return Ok(Some(warning(format!("`{keyword}` is from a draft; it is read as `:produce-witnesses`"))));
            }
            ":produce-assertions" => _ = flag()?,
            ":format-version" => {}
            ":regular-output-channel" => return redirect(&mut self.responses),
            ":diagnostic-output-channel" => return redirect(&mut self.diagnostics),
            ":witness-output-channel" => return redirect(&mut self.witnesses),
            _ => {
                let ignored = format!("the unknown option `{keyword}` is ignored");
                return Ok(Some(Diagnostic::new(Severity::Smell, value.span, ignored).suggest(keyword, OPTIONS)));
            }
        }
        Ok(None)
    }
}
