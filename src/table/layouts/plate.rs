//! The readings of one channel of a plate, and their two views: long and wide.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use super::words::{heads_well, names_blank, well_number};
use crate::error::{Error, Result};
use crate::table::body::Remarks;
use crate::table::columns::{Layout, Table};
use crate::table::grid::{At, Field, Grid};
use crate::table::heading_unit::concentration_in;
use crate::table::well::Well;

#[derive(Debug, Clone)]
pub(super) struct Plate {
    grid: Arc<Grid>,
    /// How the file has it, in words.
    shape: &'static str,
    /// The header of the time, and of what is noted with it, such as the temperature.
    moment_names: Vec<Field>,
    /// Which of those is the time.
    time: usize,
    moments: Vec<Vec<Field>>,
    /// Each moment's place in its own table, which orders the moments of several tables.
    ranks: Vec<usize>,
    /// The headers of what is noted about each well, such as its content.
    pub tag_names: Vec<Field>,
    wells: IndexMap<String, PlateWell>,
    /// For each reading its well, its moment and its cell.
    readings: Vec<(usize, usize, At)>,
    unit: Option<String>,
    /// Stops only those who read this plate, and not another table of the file.
    pub fault: Option<Error>,
    pub notes: Remarks,
    warnings: Remarks,
}

#[derive(Debug, Clone)]
pub(super) struct PlateWell {
    pub name: Field,
    /// Where the file's readings go by a number in place of the name.
    pub number: Option<String>,
    pub tags: Vec<Field>,
}

impl PlateWell {
    pub fn new(written: &str, at: At) -> Self {
        Self { name: Field::new(Well::usual(written), at), number: None, tags: Vec::new() }
    }
}

impl Plate {
    /// The first of `moment_names` is the time's.
    pub fn new(grid: &Arc<Grid>, shape: &'static str, moment_names: Vec<Field>) -> Self {
        let (moments, ranks, tag_names, wells, readings, notes, warnings) = Default::default();
        let (grid, time, unit, fault) = (grid.clone(), 0, None, None);
        Self {
            grid,
            shape,
            moment_names,
            time,
            moments,
            ranks,
            tag_names,
            wells,
            readings,
            unit,
            fault,
            notes,
            warnings,
        }
    }

    /// From a table that has a column for each well.
    pub fn of_columns(table: &Table) -> Result<Self> {
        let (grid, header) = (table.grid(), table.names_row());
        let is_well = |&column: &usize| heads_well(&table.heading(column).name);
        let (wells, others): (Vec<usize>, Vec<usize>) = (0..table.width()).partition(is_well);
        let name = |&column: &usize| {
            let heading = table.heading(column);
            let text = match &heading.unit {
                _ if heading.title.is_empty() && table.own_time() == Some(column) => "time".into(),
                Some(unit) if heading.title == heading.name => format!("{} [{unit}]", heading.name),
                _ => heading.title.clone(),
            };
            Field::new(text, (header, column))
        };
        let mut plate = Self::new(grid, "a plate with wells in columns", others.iter().map(name).collect());
        plate.time = others.iter().position(|&column| table.own_time() == Some(column)).unwrap_or(0);
        plate.unit = wells.first().and_then(|&column| table.heading(column).unit.clone());
        (plate.notes, plate.warnings) = table.remarks();
        for row in table.rows().iter().map(|&row| row as usize) {
            plate.add_moment(others.iter().map(|&it| Field::new(grid.cell(row, it), (row, it))).collect());
        }
        for column in wells {
            let heading = table.heading(column);
            let well = PlateWell::new(&heading.name, (header, column));
            if heading.unit != plate.unit || (plate.has(&well) && !names_blank(&heading.name)) {
                let cause =
                    if plate.has(&well) { "has two columns" } else { "has another unit than the first" };
                let error = Error::input(format!("well `{}` {cause}", heading.name));
                return Err(error.at(table.header_place(Some(column))).remedy(
                    "give each channel a table of its own, or name the columns by number under `columns`",
                ));
            }
            let readings =
                table.rows().iter().enumerate().map(|(moment, &row)| (moment, (row as usize, column)));
            plate.add(well, readings);
        }
        Ok(plate)
    }

    /// Takes the unit from a title, unless the wells have their own.
    pub fn titled(mut self, title: &str) -> Self {
        self.unit = self.unit.or_else(|| concentration_in(title));
        self
    }

    pub fn add_moment(&mut self, fields: Vec<Field>) -> usize {
        self.ranks.push(self.moments.len());
        self.moments.push(fields);
        self.moments.len() - 1
    }

    /// Each reading is a moment and a cell. A well whose cells are all empty was not read, and is left out.
    pub fn add(&mut self, well: PlateWell, readings: impl IntoIterator<Item = (usize, At)>) {
        let grid = &self.grid;
        let mut readings =
            readings.into_iter().filter(|(_, at)| !grid.cell(at.0, at.1).is_empty()).peekable();
        if readings.peek().is_some() {
            let entry = self.wells.entry(well.name.text.clone());
            let index = entry.index();
            entry.or_insert(well);
            self.readings.extend(readings.map(|(moment, at)| (index, moment, at)));
        }
    }

    pub fn has(&self, well: &PlateWell) -> bool {
        self.wells.contains_key(&well.name.text)
    }

    pub fn is_empty(&self) -> bool {
        self.readings.is_empty()
    }

    pub fn well_names(&self) -> impl Iterator<Item = &str> {
        self.wells.values().flat_map(|well| well.number.iter().chain([&well.name.text])).map(String::as_str)
    }

    /// Those of both views.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let others = self.moment_names.iter().chain(&self.tag_names).map(|field| field.text.as_str());
        self.well_names().chain(others).chain(["well", "value"])
    }

    /// Adds other wells of the same channel, which the file has in a later table. `false` if they do not fit.
    pub fn extend(&mut self, other: Self) -> bool {
        let texts =
            |it: &Self| Vec::from_iter(it.moment_names.iter().chain(&it.tag_names).map(|it| it.text.clone()));
        let fits =
            Arc::ptr_eq(&self.grid, &other.grid) && texts(self) == texts(&other) && self.unit == other.unit;
        if !fits || other.wells.values().any(|well| self.has(well)) {
            return false;
        }
        let (wells, moments) = (self.wells.len(), self.moments.len());
        self.readings
            .extend(other.readings.iter().map(|&(well, moment, at)| (wells + well, moments + moment, at)));
        self.wells.extend(other.wells);
        self.moments.extend(other.moments);
        self.ranks.extend(other.ranks);
        self.fault = self.fault.take().or(other.fault);
        self.notes.extend(other.notes);
        self.warnings.extend(other.warnings);
        true
    }

    /// Moves the plate to `whole`, of which its own grid is the rows from `first` on.
    pub fn within(mut self, whole: &Arc<Grid>, first: usize) -> Self {
        let wells = self.wells.values_mut().map(|well| &mut well.name);
        let fields = self.moment_names.iter_mut().chain(self.moments.iter_mut().flatten()).chain(wells);
        let cells = self.readings.iter_mut().map(|(.., at)| at);
        fields.map(|field| &mut field.at).chain(cells).for_each(|at| at.0 += first);
        Self { grid: whole.clone(), ..self }
    }

    /// A row for each reading, in the order in which they were taken.
    pub fn long(&self, layout: &Layout) -> Result<Table> {
        let mut grid = self.start()?;
        let at = self.wells[0].name.at;
        let own = [Field::new(self.with_unit("value"), at), Field::new("well", at)];
        grid.push_row(at.0, self.moment_names.iter().chain(&own).chain(&self.tag_names).map(Field::parts))?;
        let mut readings = self.readings.clone();
        readings.sort_by_key(|&(_, moment, _)| self.ranks[moment]);
        for (well, moment, at) in readings {
            let well = &self.wells[well];
            let reading = [(self.grid.cell(at.0, at.1), at), well.name.parts()];
            let cells = self.moments[moment].iter().map(Field::parts).chain(reading);
            grid.push_row(at.0, cells.chain(well.tags.iter().map(Field::parts)))?;
        }
        let mut table = self.table(grid, layout)?;
        let numbers = self
            .wells
            .values()
            .filter_map(|it| Some((well_number(it.number.as_ref()?)?, it.name.text.clone())));
        table.well_numbers = numbers.collect();
        Ok(table)
    }

    /// A row for each time, and a column for each well.
    pub fn wide(&self, layout: &Layout) -> Result<Table> {
        let mut grid = self.start()?;
        let title = |well: &PlateWell| {
            Field::new(self.with_unit(well.number.as_ref().unwrap_or(&well.name.text)), well.name.at)
        };
        let titles: Vec<Field> = self.wells.values().map(title).collect();
        grid.push_row(titles[0].at.0, self.moment_names.iter().chain(&titles).map(Field::parts))?;
        // A well that is read twice at one time needs a second row.
        let mut repeats = HashMap::<(&str, usize), usize>::new();
        let mut rows = IndexMap::<(&str, usize), (usize, Vec<(usize, At)>)>::new();
        for &(well, moment, at) in &self.readings {
            let time = self.moments[moment][self.time].text.as_str();
            let repeat = repeats.entry((time, well)).and_modify(|count| *count += 1).or_default();
            rows.entry((time, *repeat)).or_insert((moment, Vec::new())).1.push((well, at));
        }
        grid.check_size(rows.len(), titles.len())?;
        rows.sort_by(|_, a, _, b| self.ranks[a.0].cmp(&self.ranks[b.0]));
        for (moment, readings) in rows.into_values() {
            let mut cells: Vec<(&str, At)> = titles.iter().map(|title| ("", title.at)).collect();
            readings.iter().for_each(|&(well, at)| cells[well] = (self.grid.cell(at.0, at.1), at));
            let moment = &self.moments[moment];
            grid.push_row(moment[self.time].at.0, moment.iter().map(Field::parts).chain(cells))?;
        }
        let mut table = self.table(grid, layout)?;
        for (column, name) in (self.moment_names.len()..).zip(self.wells.keys()) {
            table.also_call_well(column, name);
        }
        Ok(table)
    }

    fn with_unit(&self, name: &str) -> String {
        self.unit.as_ref().map_or_else(|| name.into(), |unit| format!("{name} [{unit}]"))
    }

    fn start(&self) -> Result<Grid> {
        match &self.fault {
            Some(fault) => Err(fault.clone()),
            None if self.is_empty() => Err(self.grid.error("no well of this plate has a reading")),
            None => {
                Ok(Grid::arranged_from(&self.grid, &format!("{}, {} wells", self.shape, self.wells.len())))
            }
        }
    }

    fn table(&self, grid: Grid, layout: &Layout) -> Result<Table> {
        let mut table = Table::arranged(Arc::new(grid), layout, (self.notes.clone(), self.warnings.clone()))?;
        (table.own_time, table.is_plate) = (Some(self.time), true);
        Ok(table)
    }
}
