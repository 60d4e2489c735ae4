//! The operators of the SMT-LIB theories: which sorts they take, and what they stand for.

use itertools::Itertools;

use super::{Op, Sort, Term};

pub(super) const MAX_WIDTH: u32 = 1 << 16;

/// Why an application is not well sorted.
pub(super) enum Mismatch {
    Unknown,
    /// What the operator takes instead.
    Takes(String),
}

const CORE: [&str; 29] = [
    "true",
    "false",
    "not",
    "and",
    "or",
    "xor",
    "=>",
    "=",
    "distinct",
    "ite",
    "+",
    "-",
    "*",
    "/",
    "div",
    "mod",
    "abs",
    "<",
    "<=",
    ">",
    ">=",
    "to_real",
    "to_int",
    "is_int",
    "divisible",
    "select",
    "store",
    "concat",
    "extract",
];

/// Operators with a fixed shape, as arguments `>` result. `V` and `F` are one bit-vector and one floating-point
/// sort throughout, `M` is a rounding mode, `L` a regular language, and `*` repeats the argument before it.
/// Those that repeat are chainable if they give a `Bool`, and associate to the left otherwise.
const TABLE: [(&str, &str); 32] = [
    ("V>V", "bvnot bvneg"),
    ("VV*>V", "bvand bvor bvxor bvadd bvmul bvsub"),
    ("VV>V", "bvnand bvnor bvxnor bvudiv bvurem bvsdiv bvsrem bvsmod bvshl bvlshr bvashr"),
    ("VV>B", "bvult bvule bvugt bvuge bvslt bvsle bvsgt bvsge bvuaddo bvsaddo bvumulo bvsmulo bvusubo bvssubo bvsdivo"),
    ("V>B", "bvnego"),
    ("V>I", "ubv_to_int sbv_to_int"),
    (">M", "RNE RNA RTP RTN RTZ roundNearestTiesToEven roundNearestTiesToAway"),
    (">M", "roundTowardPositive roundTowardNegative roundTowardZero"),
    ("F>F", "fp.abs fp.neg"),
    ("MFF>F", "fp.add fp.sub fp.mul fp.div"),
    ("MFFF>F", "fp.fma"),
    ("MF>F", "fp.sqrt fp.roundToIntegral"),
    ("FF>F", "fp.rem fp.min fp.max"),
    ("FF*>B", "fp.leq fp.lt fp.geq fp.gt fp.eq"),
    ("F>B", "fp.isNormal fp.isSubnormal fp.isZero fp.isInfinite fp.isNaN fp.isNegative fp.isPositive"),
    ("F>R", "fp.to_real"),
    ("SS*>S", "str.++"),
    ("S>I", "str.len str.to_code str.to_int"),
    ("SS*>B", "str.< str.<="),
    ("SS>B", "str.prefixof str.suffixof str.contains"),
    ("SI>S", "str.at"),
    ("SII>S", "str.substr"),
    ("SSI>I", "str.indexof"),
    ("SSS>S", "str.replace str.replace_all"),
    ("SLS>S", "str.replace_re str.replace_re_all"),
    ("I>S", "str.from_code str.from_int"),
    ("S>B", "str.is_digit"),
    ("SL>B", "str.in_re"),
    ("S>L", "str.to_re"),
    (">L", "re.none re.all re.allchar"),
    ("LL*>L", "re.++ re.union re.inter re.diff"),
    ("L>L", "re.* re.+ re.opt re.comp"),
];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    CORE.into_iter().chain(TABLE.iter().flat_map(|(_, names)| names.split(' ')))
}

/// Applies the theory operator `name`, with `indices` if it is written `(_ name ...)`.
pub(super) fn apply(name: &'static str, indices: &[u32], arguments: &[Term]) -> Result<Term, Mismatch> {
    let name = match name {
        "bv2nat" | "bv2int" => "ubv_to_int",
        "int2bv" | "nat2bv" => "int_to_bv",
        other => other,
    };
    if !indices.is_empty() {
        return indexed(name, indices, arguments);
    }
    core(name, arguments).or_else(|mismatch| match mismatch {
        Mismatch::Unknown => tabulated(name, arguments),
        known => Err(known),
    })
}

fn require(holds: bool, what: &str) -> Result<(), Mismatch> {
    if holds { Ok(()) } else { Err(Mismatch::Takes(what.into())) }
}

fn fit(term: Term, sort: Sort, what: &str) -> Result<Term, Mismatch> {
    term.coerced(sort).ok_or_else(|| Mismatch::Takes(what.into()))
}

/// The arguments in one sort, with integers as reals if any is real.
fn unified(arguments: &[Term], least: usize, what: &str) -> Result<Vec<Term>, Mismatch> {
    let any_real = arguments.iter().any(|argument| argument.sort() == Sort::Real);
    let unified: Vec<Term> = arguments.iter().map(|&term| if any_real { term.to_real() } else { term }).collect();
    require(unified.len() >= least && unified.iter().map(|term| term.sort()).all_equal(), what)?;
    Ok(unified)
}

fn core(name: &str, arguments: &[Term]) -> Result<Term, Mismatch> {
    let all = |sort: Sort| arguments.iter().all(|argument| argument.sort() == sort);
    let numbers = |least: usize, what: &str| {
        require(arguments.iter().all(|argument| argument.sort().is_numeric()), what)?;
        unified(arguments, least, what)
    };
    let chain = |terms: Vec<Term>, relate: fn(Term, Term) -> Term| {
        Term::all(terms.into_iter().tuple_windows().map(|(a, b)| relate(a, b)))
    };
    let fold = |terms: &[Term], step: &dyn Fn(Term, Term) -> Term| terms[1..].iter().copied().fold(terms[0], step);
    let count = arguments.len();
    match name {
        "true" | "false" => require(count == 0, "no arguments").map(|()| Term::bool(name == "true")),
        "not" => require(count == 1 && all(Sort::Bool), "one Bool").map(|()| !arguments[0]),
        "and" => require(count > 0 && all(Sort::Bool), "Bools").map(|()| Term::all(arguments.iter().copied())),
        "or" => require(count > 0 && all(Sort::Bool), "Bools").map(|()| Term::any(arguments.iter().copied())),
        "xor" | "=>" => require(count > 1 && all(Sort::Bool), "two or more Bools").map(|()| match name {
            "xor" => fold(arguments, &|a, b| !a.equals(b)),
            _ => Term::any(arguments[..count - 1].iter().map(|&premise| !premise).chain([arguments[count - 1]])),
        }),
        "=" => Ok(chain(unified(arguments, 2, "two or more terms of one sort")?, Term::equals)),
        "distinct" => Ok(distinct(&unified(arguments, 2, "two or more terms of one sort")?)),
        "ite" => {
            let what = "a Bool and two terms of one sort";
            require(count == 3 && arguments[0].sort() == Sort::Bool, what)?;
            let branches = unified(&arguments[1..], 2, what)?;
            Ok(arguments[0].ite(branches[0], branches[1]))
        }
        "<" => Ok(chain(numbers(2, "two or more numbers")?, Term::below)),
        "<=" => Ok(chain(numbers(2, "two or more numbers")?, Term::at_most)),
        ">" => Ok(chain(numbers(2, "two or more numbers")?, |a, b| b.below(a))),
        ">=" => Ok(chain(numbers(2, "two or more numbers")?, |a, b| b.at_most(a))),
        "+" | "-" | "*" => {
            let terms = numbers(1, "numbers")?;
            let sort = terms[0].sort();
            Ok(match name {
                "+" => Term::sum(terms, sort),
                "*" => Term::product(terms, sort),
                _ if count == 1 => -terms[0],
                _ => Term::sum(terms[1..].iter().map(|&term| -term).chain([terms[0]]), sort),
            })
        }
        "/" => Ok(fold(&numbers(2, "two or more numbers")?, &|a, b| a.to_real().divide(Op::RealDiv, b.to_real()))),
        "div" => require(count > 1 && all(Sort::Int), "two or more Ints")
            .map(|()| fold(arguments, &|a, b| a.divide(Op::Div, b))),
        "mod" => require(count == 2 && all(Sort::Int), "two Ints").map(|()| arguments[0].modulo(arguments[1])),
        "abs" | "to_real" | "to_int" | "is_int" => {
            require(count == 1 && arguments[0].sort().is_numeric(), "one number")?;
            let real = arguments[0].to_real();
            let floor = || Term::apply(Op::ToInt, &[real], Sort::Int);
            Ok(match name {
                "abs" => arguments[0].abs(),
                "to_real" => real,
                "to_int" => floor(),
                _ => floor().to_real().equals(real),
            })
        }
        "select" | "store" => {
            let reads = name == "select";
            let what = if reads { "an array and an index" } else { "an array, an index and an element" };
            let parts = arguments.first().and_then(|array| array.sort().as_array());
            let (index, element) =
                parts.filter(|_| count == 3 - usize::from(reads)).ok_or(Mismatch::Takes(what.into()))?;
            let index = fit(arguments[1], index, what)?;
            Ok(if reads {
                arguments[0].select(index)
            } else {
                arguments[0].store(index, fit(arguments[2], element, what)?)
            })
        }
        _ => Err(Mismatch::Unknown),
    }
}

fn distinct(terms: &[Term]) -> Term {
    const MAX_PAIRWISE: usize = 64;
    if terms.len() > MAX_PAIRWISE {
        return Term::raw(Op::Theory("distinct", [None; 2]), terms, Sort::Bool);
    }
    Term::all(terms.iter().tuple_combinations().map(|(&a, &b)| !a.equals(b)))
}

fn tabulated(name: &'static str, arguments: &[Term]) -> Result<Term, Mismatch> {
    let op = Op::Theory(name, [None; 2]);
    let sorts: Vec<Sort> = arguments.iter().map(|argument| argument.sort()).collect();
    let widths: Option<Vec<u32>> =
        sorts.iter().map(|sort| if let Sort::BitVec(w) = sort { Some(*w) } else { None }).collect();
    match (name, widths.as_deref()) {
        ("concat", Some(widths @ [_, _, ..])) => {
            bit_vector(widths.iter().map(|&width| u64::from(width)).sum())?;
            let join = |(a, v): (Term, u32), (b, w)| (Term::apply(op, &[a, b], Sort::BitVec(v + w)), v + w);
            let parts = arguments.iter().copied().zip(widths.iter().copied());
            return Ok(parts.skip(1).fold((arguments[0], widths[0]), join).0);
        }
        ("bvcomp", Some([v, w])) if v == w => return Ok(Term::apply(op, arguments, Sort::BitVec(1))),
        ("fp", Some(&[1, exponent, fraction])) => {
            return Ok(Term::apply(op, arguments, float(exponent, fraction + 1)?));
        }
        ("re.range", _) if sorts == [Sort::String; 2] => return Ok(Term::apply(op, arguments, Sort::RegLan)),
        ("concat", _) => return Err(Mismatch::Takes("two or more bit-vectors".into())),
        ("bvcomp", _) => return Err(Mismatch::Takes("two bit-vectors of one width".into())),
        ("fp", _) => return Err(Mismatch::Takes("a sign bit and two bit-vectors".into())),
        ("re.range", _) => return Err(Mismatch::Takes("two Strings".into())),
        _ => {}
    }
    let (shape, _) = TABLE.iter().find(|(_, names)| names.split(' ').contains(&name)).ok_or(Mismatch::Unknown)?;
    let (parameters, result) = shape.split_once('>').ok_or(Mismatch::Unknown)?;
    let family = |letter| {
        sorts.iter().copied().find(|sort| matches!((letter, sort), ('V', Sort::BitVec(_)) | ('F', Sort::Float(..))))
    };
    let sort_of = |letter| match letter {
        'B' => Some(Sort::Bool),
        'I' => Some(Sort::Int),
        'R' => Some(Sort::Real),
        'S' => Some(Sort::String),
        'L' => Some(Sort::RegLan),
        'M' => Some(Sort::RoundingMode),
        _ => family(letter),
    };
    let repeats = parameters.ends_with('*');
    let mut letters: Vec<char> = parameters.trim_end_matches('*').chars().collect();
    let describe = |&letter: &char| match letter {
        'V' => "BitVec".to_string(),
        'F' => "FloatingPoint".to_string(),
        _ => sort_of(letter).map(|sort| sort.to_string()).unwrap_or_default(),
    };
    let takes =
        Mismatch::Takes(format!("({}{})", letters.iter().map(describe).join(" "), if repeats { " ..." } else { "" }));
    if repeats {
        letters.resize(sorts.len().max(2), letters[0]);
    }
    let fits = letters.iter().map(|&letter| sort_of(letter)).eq(sorts.iter().copied().map(Some));
    let sort = result.chars().next().and_then(sort_of).filter(|_| fits).ok_or(takes)?;
    Ok(match sort {
        Sort::Bool if repeats => Term::all(arguments.windows(2).map(|pair| Term::apply(op, pair, sort))),
        Sort::BitVec(_) if repeats => arguments[1..].iter().fold(arguments[0], |a, &b| Term::apply(op, &[a, b], sort)),
        _ => Term::apply(op, arguments, sort),
    })
}

fn indexed(name: &'static str, indices: &[u32], arguments: &[Term]) -> Result<Term, Mismatch> {
    use Sort::{BitVec, Float, Int, Real, RegLan, RoundingMode};
    let sorts: Vec<Sort> = arguments.iter().map(|argument| argument.sort()).collect();
    let sort = match (name, indices, sorts.as_slice()) {
        ("divisible", &[n], [Int]) if n > 0 => return Ok(arguments[0].modulo(Term::int(n)).equals(Term::int(0))),
        ("to_fp", [_, _], [RoundingMode, Int]) => {
            return indexed(name, indices, &[arguments[0], arguments[1].to_real()]);
        }
        ("extract", &[high, low], &[BitVec(width)]) if low <= high && high < width => BitVec(high - low + 1),
        ("zero_extend" | "sign_extend", &[n], &[BitVec(width)]) => bit_vector(u64::from(width) + u64::from(n))?,
        ("repeat", &[n], &[BitVec(width)]) => bit_vector(u64::from(width) * u64::from(n))?,
        ("rotate_left" | "rotate_right", [_], &[sort @ BitVec(_)]) => sort,
        ("int_to_bv", &[width], [Int]) | ("fp.to_ubv" | "fp.to_sbv", &[width], [RoundingMode, Float(..)]) => {
            bit_vector(width.into())?
        }
        ("+zero" | "-zero" | "+oo" | "-oo" | "NaN", &[e, s], [])
        | ("to_fp", &[e, s], [RoundingMode, Float(..) | Real | BitVec(_)])
        | ("to_fp_unsigned", &[e, s], [RoundingMode, BitVec(_)]) => float(e, s)?,
        ("to_fp", &[e, s], &[BitVec(width)]) if e.checked_add(s) == Some(width) => float(e, s)?,
        ("re.^", [_], [RegLan]) | ("re.loop", [_, _], [RegLan]) => RegLan,
        (
            "divisible" | "extract" | "zero_extend" | "sign_extend" | "repeat" | "rotate_left" | "rotate_right"
            | "to_fp" | "int_to_bv" | "fp.to_ubv" | "fp.to_sbv" | "to_fp_unsigned" | "re.^" | "re.loop",
            ..,
        ) => return Err(Mismatch::Takes("arguments that fit its indices".into())),
        _ => return Err(Mismatch::Unknown),
    };
    Ok(Term::apply(Op::Theory(name, [indices.first().copied(), indices.get(1).copied()]), arguments, sort))
}

fn bit_vector(width: u64) -> Result<Sort, Mismatch> {
    require((1..=u64::from(MAX_WIDTH)).contains(&width), &format!("what gives a width from 1 to {MAX_WIDTH}"))?;
    Ok(Sort::BitVec(width as u32))
}

fn float(exponent: u32, significand: u32) -> Result<Sort, Mismatch> {
    let fits = |width| (2..=MAX_WIDTH).contains(&width);
    require(fits(exponent) && fits(significand), &format!("widths from 2 to {MAX_WIDTH}"))?;
    Ok(Sort::Float(exponent, significand))
}

impl Term {
    /// The term in the given sort, if it has that sort or is made of numerals that can be read as reals.
    pub fn coerced(self, sort: Sort) -> Option<Term> {
        fn of_numerals(term: Term) -> bool {
            let operands = match term.as_app() {
                Some((Op::Ite, parts)) => &parts[1..],
                Some((Op::Add | Op::Mul, parts)) => parts,
                _ => return term.is_literal(),
            };
            term.size() < 1000 && operands.iter().all(|&operand| of_numerals(operand))
        }
        match (self.sort(), sort) {
            (own, _) if own == sort => Some(self),
            (Sort::Int, Sort::Real) if of_numerals(self) => Some(self.to_real()),
            _ => None,
        }
    }
}
