//! Gives each row of a table the columns of its partner in a plate map or a sample sheet.

use std::sync::Arc;

use super::added::{Added, Field};
use super::columns::Table;
use super::files::{Files, Request};
use super::keys::{group_by, listed, partners};
use super::lookup::Lookup;
use super::well::Well;
use crate::error::{Error, Result};
use crate::source::Text;

/// A table without the rows that found no partner, and what there is to say about that.
pub(crate) struct Joined {
    pub table: Arc<Table>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// Which row goes with which entry.
#[derive(Default)]
struct Pairing {
    /// An entry, and its rows.
    pairs: Vec<(usize, Vec<u32>)>,
    /// The first row of each key that has no entry.
    lone_rows: Vec<u32>,
    lone_entries: Vec<usize>,
}

impl Table {
    /// `by` are columns of this table, each with its header in the other file.
    pub fn join(&self, files: &Files, other: &Request, by: &[(usize, &Text)]) -> Result<Joined> {
        let (columns, headers): (Vec<usize>, Vec<&Text>) = by.iter().copied().unzip();
        let file = &other.written;
        let lookup = Lookup::read(&files.grids(other)?, &other.layout, &headers, file)?;
        let Pairing { mut pairs, lone_rows, lone_entries } = self.pair(&columns, &lookup)?;
        let of_row = |&row: &u32| spell(columns.iter().map(|&column| self.label(row, column)));
        let of_entries =
            |entries: &[usize]| listed(&Vec::from_iter(entries.iter().map(|&entry| lookup.key(entry))));
        let lone = listed(&Vec::from_iter(lone_rows.iter().map(of_row)));
        // A grid has a cell for every well, and leaves those empty that are not in use.
        let is_empty =
            |entry: usize| lookup.is_drawn && lookup.fields.iter().all(|it| it.text(entry).is_empty());
        let empty: Vec<usize> = pairs.extract_if(.., |pair| is_empty(pair.0)).map(|pair| pair.0).collect();
        if pairs.is_empty() {
            let error = file.error(format!("no row of {} has a partner in `{file}`", self.name()));
            let theirs = of_entries(&lone_entries);
            return Err(error.remedy(format!("check `by`: the one has {lone}; the other has {theirs}")));
        }
        let names = Vec::from_iter(lookup.fields.iter().map(|field| format!("`{}`", field.heading.title)));
        let shape = if lookup.is_drawn { "a plate map" } else { "a list" };
        let key = spell(columns.iter().map(|&column| self.key(column)));
        let mut notes = vec![format!("joined by {key} to {file}, {shape} with {}", listed(&names))];
        let unused: Vec<usize> = lone_entries.into_iter().filter(|&entry| !is_empty(entry)).collect();
        notes.extend(
            (!empty.is_empty()).then(|| format!("left out, as empty in {file}: {}", of_entries(&empty))),
        );
        notes.extend(
            (!unused.is_empty()).then(|| format!("in {file}, but not here: {}", of_entries(&unused))),
        );
        let warning = lone_rows.first().map(|&row| {
            format!("from line {}: rows with no partner in {file} are left out: {lone}", self.line(row))
        });
        Ok(Joined { table: self.paired(&pairs, &lookup).into(), notes, warnings: Vec::from_iter(warning) })
    }

    /// Each distinct key of the table is joined once, so a key that the lookup repeats cannot multiply the rows.
    fn pair(&self, columns: &[usize], lookup: &Lookup) -> Result<Pairing> {
        let own =
            |&column: &usize| self.rows().iter().map(|&row| comparable(self.label(row, column))).collect();
        let own: Vec<Vec<String>> = columns.iter().map(own).collect();
        let groups = group_by(&own);
        let distinct = |keys: &Vec<String>| groups.iter().map(|group| keys[group[0]].clone()).collect();
        let theirs = |(&column, keys): (&usize, &Vec<String>)| {
            keys.iter()
                .map(|key| comparable(self.well_numbered(column, key).unwrap_or(key).clone()))
                .collect()
        };
        let theirs: Vec<Vec<String>> = columns.iter().zip(&lookup.keys).map(theirs).collect();
        let (mut pairing, mut is_lone) = (Pairing::default(), vec![true; lookup.places.len()]);
        for (group, entries) in
            groups.iter().zip(partners(&Vec::from_iter(own.iter().map(distinct)), &theirs))
        {
            let rows: Vec<u32> = group.iter().map(|&position| self.rows()[position]).collect();
            match entries[..] {
                [] => pairing.lone_rows.push(rows[0]),
                [entry] => {
                    is_lone[entry] = false;
                    pairing.pairs.push((entry, rows));
                }
                [first, second, ..] => return Err(lookup.twice(first, second)),
            }
        }
        pairing.pairs.sort_by_key(|pair| pair.0);
        pairing.lone_entries = (0..is_lone.len()).filter(|&entry| is_lone[entry]).collect();
        Ok(pairing)
    }

    /// The name of a well that the instrument also knows by a number.
    fn well_numbered(&self, column: usize, number: &str) -> Option<&String> {
        let number: u16 = number.parse().ok().filter(|_| self.heading(column).name == "well")?;
        self.well_numbers.iter().find(|it| it.0 == number).map(|it| &it.1)
    }

    fn paired(&self, pairs: &[(usize, Vec<u32>)], lookup: &Lookup) -> Self {
        let mut entries = vec![usize::MAX; self.rows().last().map_or(0, |&last| last as usize + 1)];
        for (entry, rows) in pairs {
            rows.iter().for_each(|&row| entries[row as usize] = *entry);
        }
        let rows = self.rows().iter().copied().filter(|&row| entries[row as usize] != usize::MAX).collect();
        let (entries, is_shared) = (Arc::<[usize]>::from(entries), pairs.iter().any(|pair| pair.1.len() > 1));
        let added = |field: &Arc<Field>| Added { field: field.clone(), entries: entries.clone(), is_shared };
        self.widened(rows, lookup.fields.iter().map(added))
    }
}

impl Lookup {
    fn key(&self, entry: usize) -> String {
        spell(self.keys.iter().map(|column| column[entry].clone()))
    }

    fn twice(&self, first: usize, second: usize) -> Error {
        let (key, place) = (self.key(second), &self.places[second]);
        let cause = format!("the key {key} occurs twice: here and in line {}", self.places[first].line);
        Error::input(cause).at(place.clone()).remedy(format!(
            "correct it; or inside `join`, add `skip: [{}]`, or list a second column under `by`",
            place.line
        ))
    }
}

/// One spelling for `A01` and `A1`, and for `7`, `007` and `7.0`.
fn comparable(key: String) -> String {
    let whole = || key.strip_suffix(".0").unwrap_or(&key).parse::<u64>().ok().map(|it| it.to_string());
    Well::parse(&key).map(|well| well.to_string()).or_else(whole).unwrap_or(key)
}

fn spell(parts: impl Iterator<Item = String>) -> String {
    let parts = parts.map(|part| if part.is_empty() { "(empty)".into() } else { format!("`{part}`") });
    parts.collect::<Vec<String>>().join(" with ")
}
