//! Grouping and joining by keys. Polars works on the keys alone and gives back positions, so that every
//! cell keeps its place in its file.

use polars_core::prelude::{Column, DataFrame, GroupsIndicator, IdxSize, PolarsResult};
use polars_ops::frame::{DataFrameJoinOps, JoinArgs, JoinType};

/// One polars column for each part of a key.
fn columns(keys: &[Vec<impl AsRef<str>>]) -> Vec<Column> {
    let column = |(index, texts): (usize, &Vec<_>)| {
        Column::new(index.to_string().into(), Vec::<&str>::from_iter(texts.iter().map(AsRef::as_ref)))
    };
    keys.iter().enumerate().map(column).collect()
}

/// The positions at which all of these columns agree, group by group in the order of first appearance.
pub(crate) fn group_by(keys: &[Vec<impl AsRef<str>>]) -> Vec<Vec<usize>> {
    if keys.first().is_none_or(Vec::is_empty) {
        return Vec::new();
    }
    let frame = DataFrame::empty();
    // On this thread and unsorted, since polars would start its own threads for either.
    let grouped = frame.group_by_with_series(columns(keys), false, false);
    let grouped = grouped.expect("the columns hold text and are equally long");
    let positions = |group| match group {
        GroupsIndicator::Idx((_, all)) => all.iter().map(|&position| position as usize).collect(),
        GroupsIndicator::Slice([first, count]) => (first as usize..(first + count) as usize).collect(),
    };
    let mut groups: Vec<Vec<usize>> = grouped.get_groups().iter().map(positions).collect();
    groups.sort_by_key(|group| group[0]);
    groups
}

/// For each position on the left, those on the right that have its key, in their order.
pub(super) fn partners(left: &[Vec<String>], right: &[Vec<String>]) -> Vec<Vec<usize>> {
    let numbered = |keys: &[Vec<String>], name: &str| {
        let positions = Column::new(name.into(), Vec::from_iter(0..keys[0].len() as IdxSize));
        DataFrame::new(positions.len(), [columns(keys), vec![positions]].concat())
    };
    let join = || -> PolarsResult<_> {
        let by = Vec::from_iter((0..left.len()).map(|index| index.to_string()));
        let inner = JoinArgs::new(JoinType::Inner);
        let pairs = numbered(left, "left")?.join(&numbered(right, "right")?, &by, &by, inner, None)?;
        let (own, other) = (pairs.column("left")?.idx()?, pairs.column("right")?.idx()?);
        let mut partners = vec![Vec::new(); left[0].len()];
        for (own, other) in own.iter().flatten().zip(other.iter().flatten()) {
            partners[own as usize].push(other as usize);
        }
        partners.iter_mut().for_each(|positions| positions.sort_unstable());
        Ok(partners)
    };
    // A rayon worker that waits for polars' pool takes up other jobs, and one of them could wait for this join.
    let joined = std::thread::scope(|scope| scope.spawn(join).join());
    joined.ok().and_then(Result::ok).expect("both sides have the same columns of text")
}

/// The first few of many names, as in `A1, A2 and 5 more`.
pub(crate) fn listed(names: &[String]) -> String {
    const LISTED: usize = 12;
    let (first, rest) = names.split_at(names.len().min(LISTED));
    let more = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
    format!("{}{more}", first.join(", "))
}

/// A unit or a header as advice must write it between braces: in quotes, if YAML would take it for more than text.
pub(crate) fn in_yaml(text: &str) -> String {
    let is_plain = !text.starts_with(['%', '-', '*', '&', '!', '|', '>', '@', '?', '\'', '"', '`'])
        && !text.contains([',', ':', '#', '[', ']', '{', '}']);
    if is_plain { text.into() } else { format!("{text:?}") }
}
