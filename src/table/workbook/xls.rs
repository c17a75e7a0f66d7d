//! Closes up the empty rows and columns of an `.xls` file. calamine lays out every sheet as a full
//! rectangle when it opens one, so each stray cell in a far corner would cost half a gigabyte.

use std::collections::BTreeSet;
use std::ops::Range;

/// The rows and the columns of a sheet that have cells, in order.
#[derive(Default)]
pub(super) struct Used {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
}

/// The compound file's smallest unit of space, in bytes.
const BLOCK: usize = 64;
const BEGIN: usize = 0x0809;
const END: usize = 0x000A;
const SHEET: usize = 0x0085;
/// A run of numbers, which ends with its last column.
const MUL_RK: usize = 0x00BD;
/// The records that begin with the row and the column of a value.
const CELLS: [usize; 8] = [0x0006, MUL_RK, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E];

/// A copy of the file in which each cell's row and column are its positions in the sheet's `Used`.
pub(super) fn close_up(file: &[u8]) -> Option<(Vec<u8>, Vec<Used>)> {
    let (blocks, size) = workbook_blocks(file)?;
    let mut stream = gather(file, &blocks, BLOCK);
    stream.truncate(size);
    let mut copy = file.to_vec();
    let mut sheets = Vec::new();
    for (_, entry) in records(&stream, 0).filter(|(kind, _)| *kind == SHEET) {
        // Where a row or a column is written, and which.
        let (mut rows, mut columns) = (Vec::new(), Vec::new());
        let mut used_columns = BTreeSet::new();
        for (kind, data) in records(&stream, long(&stream, entry.start)?).filter(|it| CELLS.contains(&it.0)) {
            let first = short(&stream, data.start + 2)?;
            rows.push((data.start, short(&stream, data.start)?));
            columns.push((data.start + 2, first));
            let last = if kind == MUL_RK { short(&stream, data.end - 2)? } else { first };
            columns.extend((kind == MUL_RK).then_some((data.end - 2, last)));
            used_columns.extend(first..=last.min(first + data.len()));
        }
        let used_rows: BTreeSet<usize> = rows.iter().map(|&(_, row)| row).collect();
        let used = Used { rows: Vec::from_iter(used_rows), columns: Vec::from_iter(used_columns) };
        for (places, order) in [(rows, &used.rows), (columns, &used.columns)] {
            for (at, index) in places {
                let position = order.binary_search(&index).ok()? as u16;
                for (at, byte) in (at..).zip(position.to_le_bytes()) {
                    *copy.get_mut(blocks.get(at / BLOCK)? + at % BLOCK)? = byte;
                }
            }
        }
        sheets.push(used);
    }
    Some((copy, sheets))
}

/// The kind and the bytes of each record of the part that begins at `at`, without the charts inside it.
fn records(stream: &[u8], mut at: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    let mut depth = 0;
    std::iter::from_fn(move || {
        loop {
            let (kind, data) = (short(stream, at)?, at + 4..at + 4 + short(stream, at + 2)?);
            at = data.end;
            match kind {
                BEGIN => depth += 1,
                END if depth <= 1 => return None,
                END => depth -= 1,
                _ if depth <= 1 => return Some((kind, data)),
                _ => {}
            }
        }
    })
}

/// Where in the compound file each block of the workbook's stream lies, and the stream's size.
fn workbook_blocks(file: &[u8]) -> Option<(Vec<usize>, usize)> {
    const ENTRY: usize = 128;
    let sector = 1_usize << short(file, 30).filter(|shift| [9, 12].contains(shift))?;
    let sectors = file.len() / sector;
    let starts = |numbers: &[usize]| Vec::from_iter(numbers.iter().map(|number| (number + 1) * sector));
    let numbers = |bytes: &[u8]| Vec::from_iter(bytes.chunks(4).filter_map(|it| long(it, 0)));
    let read = |numbers: &[usize]| gather(file, &starts(numbers), sector);

    let (mut table_sectors, mut next) = (numbers(file.get(76..512)?), long(file, 68)?);
    while next < sectors && table_sectors.len() < sectors {
        table_sectors.extend(numbers(&read(&[next])));
        next = table_sectors.pop()?;
    }
    table_sectors.retain(|&number| number < sectors);
    let table = numbers(&read(&table_sectors));
    let chain = |table: &[usize], first: usize, limit: usize| -> Vec<usize> {
        let links = std::iter::successors(Some(first), |&at| table.get(at).copied());
        links.take_while(|&at| at < limit).take(limit).collect()
    };
    let blocks_from = |first: usize| -> Vec<usize> {
        starts(&chain(&table, first, sectors))
            .into_iter()
            .flat_map(|at| (at..at + sector).step_by(BLOCK))
            .collect()
    };
    let directory = read(&chain(&table, long(file, 48)?, sectors));
    let named = |name: &str| {
        directory.chunks(ENTRY).find(|entry| {
            let letters = entry.iter().step_by(2).map(u8::to_ascii_lowercase);
            letters.take(name.len() + 1).eq(name.bytes().chain([0]))
        })
    };
    let entry = named("workbook").or_else(|| named("book"))?;
    let (first, size) = (long(entry, 116)?, long(entry, 120)?);
    if size >= long(file, 56)? {
        return Some((blocks_from(first), size));
    }
    // A small stream lies in blocks of the root's stream, which have a table of their own.
    let small_table = numbers(&read(&chain(&table, long(file, 60)?, sectors)));
    let root = blocks_from(long(&directory, 116)?);
    Some((chain(&small_table, first, root.len()).into_iter().map(|block| root[block]).collect(), size))
}

/// The pieces of this length that begin at `starts`, with zeros for what lies beyond the file's end.
fn gather(file: &[u8], starts: &[usize], length: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (index, &start) in starts.iter().enumerate() {
        bytes.extend_from_slice(&file[start.min(file.len())..(start + length).min(file.len())]);
        bytes.resize((index + 1) * length, 0);
    }
    bytes
}

fn short(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u16::from_le_bytes(*bytes.get(at..)?.first_chunk()?).into())
}

fn long(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}
