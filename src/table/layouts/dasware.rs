//! Eppendorf DASware and DASGIP Control: one table `[TrackDataN]` for each vessel, among many of settings.

use super::Block;
use crate::table::cell::is_number;
use crate::table::columns::Table;

pub(super) fn is_track(title: &str) -> bool {
    title.starts_with("[TrackData")
}

/// The other tables have timestamps too, but no series.
pub(super) fn keep_tracks(blocks: &mut [Block]) {
    if blocks.iter().any(|block| is_track(&block.title)) {
        blocks.iter_mut().for_each(|block| block.has_times &= is_track(&block.title));
    }
}

/// `Duration` is in days since logging began, which the file does not say.
pub(super) fn count_by_duration(table: &mut Table) {
    if let [column] = table.named("Duration")[..] {
        if is_number(table.text(table.rows()[0], column)) {
            table.heading_mut(column).unit.get_or_insert("d".into());
        }
        table.own_time = Some(column);
    }
}
