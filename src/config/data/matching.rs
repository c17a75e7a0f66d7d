//! Finds where a table holds each of the model's variables and inputs.

use super::section::DataFile;
use super::source::Source;
use super::sources::Sources;
use super::units::Converter;
use super::units_outside::Stretch;
use crate::error::{Error, Result};
use crate::model::Variable;
use crate::source::Text;
use crate::table::{Cell, Conversion, FRACTION, in_yaml, listed, loose};

/// Cells of one column that all belong to one quantity, in one unit.
pub(super) struct Series {
    /// Counts the model's variables, then its inputs.
    pub quantity: usize,
    pub column: usize,
    /// Positions among the source's rows; all of them in a wide table.
    pub rows: Option<Vec<usize>>,
    /// The columns, of labels or units, that set those rows apart.
    pub told_by: Vec<usize>,
    pub converter: Converter,
    pub sd: Option<SdColumn>,
}

#[derive(Clone, Copy)]
pub(super) struct SdColumn {
    pub column: usize,
    /// To the model's unit.
    pub factor: f64,
    /// Whether each cell is also to be multiplied by its reading, as the file has it.
    pub is_relative: bool,
}

pub(super) struct Matcher<'a> {
    sources: &'a Sources<'a>,
    file: &'a DataFile,
    /// The model's variables, then its inputs.
    pub quantities: Vec<&'a Variable>,
    /// Whether each is looked for by its own name.
    by_name: Vec<bool>,
}

/// Words of a header that mark a spread or a count of samples.
const NO_READINGS: [&str; 16] = [
    "sd",
    "std",
    "stdev",
    "stddev",
    "se",
    "sem",
    "err",
    "error",
    "cv",
    "rsd",
    "±",
    "id",
    "no",
    "nr",
    "sample",
    "replicate",
];

impl Source<'_> {
    /// Whether advice may point to this column: it is unused, holds numbers, and is no spread of others.
    fn may_hold_readings(&self, column: usize) -> bool {
        let name = self.table.heading(column).full_name.to_lowercase();
        let last = name.split([' ', '_', '.']).rfind(|word| !word.is_empty()).unwrap_or_default();
        let is_number = |&row: &u32| !matches!(self.table.cell(row, column), Cell::Missing | Cell::Text);
        !self.is_used(column) && !NO_READINGS.contains(&last) && self.rows.iter().any(is_number)
    }
}

impl<'a> Matcher<'a> {
    /// `given` tells for each input whether the experiment states its course.
    pub fn new(sources: &'a Sources<'a>, file: &'a DataFile, given: &[bool]) -> Result<Self> {
        let model = sources.model;
        let quantities: Vec<&Variable> = model.variables().chain(model.inputs()).collect();
        let mut by_name: Vec<bool> =
            model.variables().map(|_| true).chain(given.iter().map(|given| !given)).collect();
        for name in file
            .columns
            .iter()
            .map(|(name, _)| name)
            .chain(&file.ignore.0)
            .chain(file.detection_limit.iter().map(|it| &it.0))
        {
            let quantity = quantities.iter().position(|it| it.name == *name).ok_or_else(|| {
                let error =
                    name.error(format!("`{name}` is not a species, an output or an input of the model"));
                match name.as_str() {
                    "time" => error.remedy("name the column of times beside `file`, as in `time: Age`"),
                    _ => error.suggest(name, quantities.iter().map(|it| it.name.as_str())),
                }
            })?;
            let is_mapped = file.columns.iter().any(|(other, _)| other == name);
            if is_mapped && quantity.checked_sub(model.variable_count()).is_some_and(|input| given[input]) {
                return Err(name
                    .error(format!("the experiment's `inputs` also gives `{name}`"))
                    .remedy("remove one of the two"));
            }
            by_name[quantity] &= !is_mapped && !file.ignore.0.contains(name);
        }
        Ok(Self { sources, file, quantities, by_name })
    }

    pub fn series(&self, source: &mut Source) -> Result<Vec<Series>> {
        let has = |name| !source.table.loosely_named(name).is_empty();
        let is_quantity = |name| self.quantities.iter().any(|it| loose(&it.name) == name);
        let is_long = self.file.variable.is_some()
            || self.file.value.is_some()
            || ["variable", "value"].into_iter().all(|name| has(name) && !is_quantity(name));
        let mut series = if is_long { self.long(source)? } else { Vec::new() };
        // Beside the labels of a long table, inputs may still have columns of their own.
        let first = if is_long { self.sources.model.variable_count() } else { 0 };
        let open: Vec<usize> = (first..self.quantities.len())
            .filter(|&it| series.iter().all(|found| found.quantity != it))
            .collect();
        series.extend(self.wide(source, &open)?);
        if series.is_empty() && !source.rows.is_empty() {
            let mut likely =
                Vec::from_iter((0..source.table.width()).filter(|&it| source.may_hold_readings(it)));
            likely.sort_by_key(|&column| source.table.heading(column).title.is_empty());
            let keys = source.keys(likely);
            let key = keys.first().map_or("HEADER", String::as_str);
            let names: Vec<&str> = self.quantities.iter().take(16).map(|it| it.name.as_str()).collect();
            let proposal = source.proposal(&format!("columns: {{{}: {key}}}", names.first().unwrap_or(&"X")));
            let error = source.header_error(format!("nothing in this table is called {}", names.join(", ")));
            let others = if keys.len() > 1 {
                format!("; numbers stand under {}", listed(&keys))
            } else {
                String::new()
            };
            return Err(error.remedy(format!("say which column holds what, as in {proposal}{others}")));
        }
        self.warn_of_unused_replicates(source);
        self.warn_of_merged_headers(source, &series);
        Ok(series)
    }

    /// A header that is merged over two columns stands above the first alone.
    fn warn_of_merged_headers(&self, source: &mut Source, series: &[Series]) {
        for own in series.iter().filter(|it| it.told_by.is_empty() && source.table.has_header()) {
            let is_spanned =
                |&next: &usize| source.table.heading(next).title.is_empty() && source.may_hold_readings(next);
            let spanned = Vec::from_iter((own.column + 1..source.table.width()).take_while(is_spanned));
            if !spanned.is_empty() {
                let (name, all) = (
                    &self.quantities[own.quantity].name,
                    source.keys(own.column..=own.column + spanned.len()),
                );
                let remark = format!(
                    "column {} has no header and is ignored; if it holds replicates, write `columns: {{{name}: [{}]}}`",
                    own.column + 2,
                    all.join(", ")
                );
                source.warnings.add(&remark, source.table.header_place(None).line);
            }
        }
    }

    /// Columns such as `X_1` and `X_2` are not taken for replicates of `X`, but it is said.
    fn warn_of_unused_replicates(&self, source: &mut Source) {
        for (variable, _) in
            self.sources.model.variables().zip(&self.by_name).filter(|(_, by_name)| **by_name)
        {
            let name = loose(&variable.name);
            let is_numbered = |&column: &usize| {
                let heading = loose(&source.table.heading(column).name);
                let rest =
                    heading.strip_prefix(&name).unwrap_or_default().trim_start_matches(['_', '.', '-']);
                rest.trim_start_matches("rep")
                    .trim_start_matches('_')
                    .parse::<u8>()
                    .is_ok_and(|number| number > 0)
            };
            let unused: Vec<usize> =
                (0..source.table.width()).filter(|&it| !source.is_used(it)).filter(is_numbered).collect();
            let columns = [source.table.named(&variable.name), unused.clone()].concat();
            if !unused.is_empty() && columns.len() > 1 {
                let (name, unused, all) =
                    (&variable.name, source.keys(unused).join(", "), source.keys(columns).join(", "));
                let remark = format!("{unused} ignored; for replicates write `columns: {{{name}: [{all}]}}`");
                source.warnings.add(&remark, source.table.header_place(None).line);
            }
        }
    }

    fn stated(&self, quantity: usize) -> &'a [Text] {
        let stated = self.file.columns.iter().find(|(name, _)| *name == self.quantities[quantity].name);
        stated.map_or(&[], |(_, keys)| &keys.0)
    }

    /// Whether the name is still this quantity's alone when letter case is set aside.
    fn is_distinct(&self, quantity: usize) -> bool {
        let name = loose(&self.quantities[quantity].name);
        self.quantities.iter().filter(|other| loose(&other.name) == name).count() == 1
    }

    /// Stated columns first, so that a name cannot take a column which `columns` gives to another.
    fn wide(&self, source: &mut Source, quantities: &[usize]) -> Result<Vec<Series>> {
        let mut found = Vec::new();
        let (by_name, stated): (Vec<usize>, Vec<usize>) =
            quantities.iter().partition(|&&quantity| self.by_name[quantity]);
        for quantity in stated.into_iter().chain(by_name) {
            let columns = match self.by_name[quantity] {
                true => Vec::from_iter(self.column_by_name(source, quantity)?),
                false => self.stated(quantity).iter().map(|key| source.column(key)).collect::<Result<_>>()?,
            };
            for (index, &column) in columns.iter().enumerate() {
                if columns[..index].contains(&column) {
                    return Err(self.stated(quantity)[index].error("this column is listed twice"));
                }
                source.used.insert(column);
                found.push((quantity, column));
            }
        }
        // The key `unit` of a long table is for its labelled rows.
        let stated = self.file.unit.as_ref().filter(|_| quantities.len() == self.quantities.len());
        let (mut series, readings) = (Vec::new(), Vec::from_iter(found.iter().map(|it| it.1)));
        for (quantity, column) in found {
            let Variable { name, unit: like } = self.quantities[quantity];
            for Stretch { unit, rows } in
                source.units_of_readings(column, (name, like.as_deref()), &readings, stated)?
            {
                let (units, rows) = rows.unzip();
                let own = self.one_series(source, quantity, column, unit.as_deref(), rows)?;
                series.push(Series { told_by: Vec::from_iter(units), ..own });
            }
        }
        Ok(series)
    }

    fn column_by_name(&self, source: &Source, quantity: usize) -> Result<Option<usize>> {
        let name = &self.quantities[quantity].name;
        let is_input = quantity >= self.sources.model.variable_count();
        let free = |columns: Vec<usize>| {
            Vec::from_iter(columns.into_iter().filter(|&column| source.is_free(column, is_input)))
        };
        let mut columns = free(source.table.named(name));
        if columns.is_empty() && self.is_distinct(quantity) {
            columns = free(source.table.loosely_named(name));
            // A small `t` is a time, even where another column serves as the clock.
            columns.retain(|&column| source.table.heading(column).name != "t");
        }
        if columns.len() < 2 {
            return Ok(columns.pop());
        }
        let error = Error::input(format!("{} columns are called `{name}`", columns.len()))
            .at(source.table.header_place(Some(columns[1])));
        let likely = Vec::from_iter(columns.iter().copied().filter(|&it| source.may_hold_readings(it)));
        if let [only] = likely[..] {
            let key = source.table.key(only);
            return Err(error.remedy(format!("beside `file`, add `columns: {{{name}: {key}}}`")));
        }
        let keys = source.keys(if likely.is_empty() { columns } else { likely });
        Err(error.remedy(format!(
            "beside `file`, add `columns: {{{name}: [{}]}}` if they are replicates, or \
             `columns: {{{name}: {}}}` to use one",
            keys.join(", "),
            keys[0]
        )))
    }

    fn long(&self, source: &mut Source) -> Result<Vec<Series>> {
        let column = |key: &Option<Text>, usual: &str| match key {
            Some(key) => source.column(key),
            None => source.column(&usual.into()).map_err(|error| {
                error
                    .at(source.table.header_place(None))
                    .remedy(format!("beside `file`, add `{usual}: HEADER`"))
            }),
        };
        let (labels, values) = (column(&self.file.variable, "variable")?, column(&self.file.value, "value")?);
        let units = match &self.file.unit {
            Some(key) => Some(source.column(key)?),
            None => source.units_of_values(values)?,
        };
        source.mark_used(&Vec::from_iter([labels].into_iter().chain(units)), "labels", "");
        let table = source.table.clone();
        let known = table.groups(labels);
        for (name, keys) in
            self.file.columns.iter().filter(|(name, _)| self.sources.model.find_variable(name).is_ok())
        {
            if let Some(key) = keys.0.iter().find(|key| !known.contains_key(key.as_str())) {
                let error = key.error(format!("no row has the label `{key}`, which is to be `{name}`"));
                return Err(error.suggest(key, known.keys().map(String::as_str)));
            }
        }
        let mut parts = indexmap::IndexMap::<(String, &str), Vec<usize>>::new();
        for (position, &row) in source.rows.iter().enumerate() {
            let unit = units.map_or("", |column| table.text(row, column));
            parts.entry((table.label(row, labels), unit)).or_default().push(position);
        }
        let mut series = Vec::new();
        for ((label, _), rows) in parts {
            let Some(quantity) = self.quantity_labelled(&label, |name| known.contains_key(name)) else {
                let (remarks, remark) = match label.is_empty() {
                    true => (&mut source.warnings, "skipped, with no label".to_owned()),
                    false => (&mut source.notes, format!("skipped, since `{label}` is not used")),
                };
                rows.iter().for_each(|&position| remarks.add(&remark, table.line(source.rows[position])));
                continue;
            };
            let Variable { name, unit: like } = self.quantities[quantity];
            let unit = source.unit_of_rows([labels, values], units, (name, like.as_deref()), &rows)?;
            let own = self.one_series(source, quantity, values, unit.as_deref(), Some(rows))?;
            series.push(Series { told_by: [labels].into_iter().chain(units).collect(), ..own });
        }
        Ok(series)
    }

    fn quantity_labelled(&self, label: &str, is_label: impl Fn(&str) -> bool) -> Option<usize> {
        let all = || 0..self.quantities.len();
        let named = |&quantity: &usize| {
            let name = self.quantities[quantity].name.as_str();
            let is_near = || loose(name) == loose(label) && self.is_distinct(quantity) && !is_label(name);
            self.by_name[quantity] && (name == label || is_near())
        };
        all()
            .find(|&quantity| self.stated(quantity).iter().any(|key| key.as_str() == label))
            .or_else(|| all().find(named))
    }

    fn one_series(
        &self,
        source: &mut Source,
        quantity: usize,
        column: usize,
        unit: Option<&str>,
        rows: Option<Vec<usize>>,
    ) -> Result<Series> {
        let variable = self.quantities[quantity];
        let converter = self.sources.units.variable(variable, unit);
        let converter = converter.map_err(|error| error.at(source.table.header_place(Some(column))))?;
        source.mark_used(&[column], &variable.name, &converter.words);
        source.warn_of_fractions(column, &variable.name, unit.or(variable.unit.as_deref()));
        if self.file.dilution.is_none() {
            source.warn_of_diluted_header(column, &variable.name, unit.or(variable.unit.as_deref()));
        }
        let header = self.sources.rules.get(quantity).and_then(|rule| rule.sd_column.as_ref());
        let sd =
            header.map(|header| self.sd_column(source, header, variable, unit, &converter)).transpose()?;
        Ok(Series { quantity, column, rows, told_by: Vec::new(), converter, sd })
    }

    /// `unit` and `converter` are those of the readings, and hold for a σ with no unit of its own.
    fn sd_column(
        &self,
        source: &mut Source,
        header: &Text,
        variable: &Variable,
        unit: Option<&str>,
        converter: &Converter,
    ) -> Result<SdColumn> {
        let (column, name) = (source.column(header)?, &variable.name);
        let of_readings = unit.or(variable.unit.as_deref());
        let is_percent = |unit: &str| Conversion::between(unit, "%") == Some(Conversion::NONE);
        let own = match source.header_unit(column, "", Some("%")) {
            Ok(Some(unit)) if is_percent(&unit) => Some(unit),
            _ => source.header_unit(column, "", of_readings)?,
        };
        // A σ that is formatted as per cent is relative, unless the readings are in per cent too.
        let is_fraction =
            source.rows.iter().any(|&row| source.table.shown_unit(row, column) == Some(FRACTION));
        let own = if is_fraction { Some(FRACTION.to_owned()) } else { own };
        let is_percent = |unit: &str| unit == FRACTION || is_percent(unit);
        let is_relative = own.as_deref().is_some_and(is_percent) && !of_readings.is_some_and(is_percent);
        let Converter { conversion, words } = match own {
            Some(_) if is_relative => Converter { words: "in % of each reading".into(), ..converter.clone() },
            Some(own) => self.sources.units.variable(variable, Some(&own)).map_err(|_| {
                let error =
                    Error::input(format!("this σ is in {own}, which does not suit the unit of `{name}`"));
                error.at(source.table.header_place(Some(column))).remedy(format!(
                    "give `{name}` a unit that it converts to; or beside `file`, say what the numbers mean, \
                     as in `units: {{{header}: {}}}`",
                    in_yaml(of_readings.unwrap_or("%"))
                ))
            })?,
            None => converter.clone(),
        };
        source.mark_used(&[column], &format!("σ of {name}"), &words);
        let factor = if is_relative && !is_fraction { conversion.factor / 100.0 } else { conversion.factor };
        Ok(SdColumn { column, factor, is_relative })
    }
}
