//! Puts named formulas in the order in which they can be worked out.

use indexmap::IndexMap;

use super::Math;
use crate::error::Result;

/// Each after those that it uses, and otherwise as they came. Refuses a circle.
pub(in crate::exchange) fn in_order(named: &IndexMap<String, Math>) -> Result<IndexMap<String, Math>> {
    let (mut ordered, mut is_started) = (IndexMap::new(), vec![false; named.len()]);
    let uses = |index: usize| named[index].formula.names().filter_map(|name| named.get_index_of(name));
    let names: Vec<&String> = named.keys().collect();
    for first in 0..named.len() {
        let mut path = vec![(first, uses(first))];
        while let Some((current, rest)) = path.last_mut() {
            let current = *current;
            is_started[current] = true;
            match rest.find(|&used| !ordered.contains_key(names[used])) {
                Some(used) if is_started[used] => {
                    let cause = format!("`{}` is defined in terms of itself", names[used]);
                    return Err(named[current].error(cause));
                }
                Some(used) => path.push((used, uses(used))),
                None => {
                    ordered.insert(names[current].clone(), named[current].clone());
                    path.pop();
                }
            }
        }
    }
    Ok(ordered)
}
