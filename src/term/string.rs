//! String literals. A string is a sequence of code points, which may include the surrogates that Rust's cannot.

use std::fmt::Write;

/// The theory's alphabet is the first three planes of Unicode.
pub(super) const MAX_CODE_POINT: u32 = 0x2ffff;

/// The string that the text between the quotes stands for, or the character in it that no string can hold.
pub(super) fn code_points(mut text: &str) -> Result<Vec<u32>, char> {
    let mut found = Vec::new();
    while let Some(first) = text.chars().next() {
        let (code_point, rest) = escape(text).unwrap_or((u32::from(first), &text[first.len_utf8()..]));
        if code_point > MAX_CODE_POINT {
            return Err(first);
        }
        found.push(code_point);
        text = rest;
    }
    Ok(found)
}

/// Splits off `\udddd`, or `\u{d}` with up to five digits. Any other backslash stands for itself.
fn escape(text: &str) -> Option<(u32, &str)> {
    let after = text.strip_prefix("\\u")?;
    let (digits, rest) = match after.strip_prefix('{') {
        Some(inside) => {
            let count = inside.bytes().take_while(u8::is_ascii_hexdigit).count();
            (&inside[..count], inside[count..].strip_prefix('}')?)
        }
        None => after.split_at_checked(4)?,
    };
    Some((code_point(digits)?, rest))
}

/// Reads one to five hexadecimal digits.
pub(super) fn code_point(digits: &str) -> Option<u32> {
    if digits.len() > 5 || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return None;
    }
    u32::from_str_radix(digits, 16).ok().filter(|&code_point| code_point <= MAX_CODE_POINT)
}

/// A literal of printable ASCII, which every reader takes for the same string.
pub(super) fn literal(code_points: &[u32]) -> String {
    let mut out = String::from('"');
    for &code_point in code_points {
        match char::from_u32(code_point) {
            Some('"') => out.push_str("\"\""),
            Some(plain @ ' '..='~') if plain != '\\' => out.push(plain),
            _ => {
                let _ = write!(out, "\\u{{{code_point:x}}}");
            }
        }
    }
    out + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_character_is_that_character() {
        for text in ["ß", r"\u00df", r"\u00DF", r"\u{df}", r"\u{000df}"] {
            assert_eq!(code_points(text), Ok(vec![0xdf]), "{text}");
        }
        assert_eq!(code_points(r"\ud83d\u{2ffff}😀"), Ok(vec![0xd83d, 0x2ffff, 0x1f600]));
    }

    #[test]
    fn what_is_no_escape_stands_for_itself() {
        for text in [r"\n", r"\x41", r"\u41", r"\u{}", r"\u{41", r"\u{30000}", r"\u{000041}", r"\u+041", r"\u00é"] {
            assert_eq!(code_points(text), Ok(text.chars().map(u32::from).collect()), "{text}");
        }
    }

    #[test]
    fn an_escaped_backslash_starts_no_escape() {
        let string = code_points("\\u{5c}u{41}\"\t").unwrap();
        assert_eq!(string.len(), 8);
        assert_eq!(literal(&string), r#""\u{5c}u{41}""\u{9}""#);
    }

    #[test]
    fn a_character_beyond_the_alphabet_is_refused() {
        assert_eq!(code_points("a\u{30000}"), Err('\u{30000}'));
    }
}
