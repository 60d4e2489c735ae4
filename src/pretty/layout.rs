//! Breaks an S-expression into indented lines.

use crate::syntax::{Form, Sexp, deep};

const WIDTH: usize = 100;
/// Deeper lists stay on one line, or the indentation alone would grow quadratically.
const MAX_INDENT: usize = 60;

/// Prints `sexp` as if it began in column `indent`.
pub fn layout(sexp: &Sexp, indent: usize) -> String {
    let mut out = String::new();
    write(sexp, indent, &mut out);
    out
}

fn write(sexp: &Sexp, indent: usize, out: &mut String) {
    let items = match sexp.as_list() {
        Some(items) if indent < MAX_INDENT && room_after(sexp, WIDTH - indent).is_none() => items,
        _ => return out.push_str(&sexp.to_string()),
    };
    let headed = items.first().is_some_and(|head| head.as_list().is_none());
    let inner = indent + if headed { 2 } else { 1 };
    out.push('(');
    for (i, item) in items.iter().enumerate() {
        let is_value = i > 0 && items[i - 1].as_keyword().is_some() && item.as_keyword().is_none();
        let is_subject = i == 1 && headed && item.as_symbol().is_some();
        if is_value || is_subject {
            out.push(' ');
        } else if i > 0 {
            out.push('\n');
            out.extend(std::iter::repeat_n(' ', inner));
        }
        deep(|| write(item, inner, out));
    }
    out.push(')');
}

/// The columns left of `room` after printing `sexp` flat, if it fits.
fn room_after(sexp: &Sexp, room: usize) -> Option<usize> {
    match &sexp.form {
        Form::List(items) => {
            items.iter().try_fold(room.checked_sub(1)?, |room, item| room_after(item, room)?.checked_sub(1))
        }
        _ => room.checked_sub(sexp.to_string().len()),
    }
}
