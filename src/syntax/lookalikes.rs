//! The characters that web pages and word processors put in place of plain ones. They cannot be told apart by eye.

/// Names such a character, and says what to do about it.
pub(super) fn complaint(character: char) -> Option<String> {
    const BLANK: &str = "replace it with an ordinary space";
    let (name, remedy) = match character {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => ("a non-breaking space", BLANK),
        '\u{85}' | '\u{2028}' | '\u{2029}' => ("a Unicode line break", "replace it with an ordinary one"),
        _ if character.is_whitespace() && !character.is_ascii() => ("a typographic space", BLANK),
        '\u{200b}' | '\u{2060}' | '\u{feff}' => ("an invisible zero-width space", "delete it"),
        '\u{ad}' => ("an invisible soft hyphen", "delete it"),
        '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            ("an invisible formatting mark", "delete it")
        }
        '\u{2010}'..='\u{2015}' | '\u{2212}' => ("a typographic dash or minus sign", "replace it with `-`"),
        '\u{2018}'..='\u{201f}' => ("a curly quotation mark", "a string stands between plain ones, `\"`"),
        _ => return None,
    };
    Some(format!("there is {name} (U+{:04X}) here; {remedy}", u32::from(character)))
}
