//! The finest partition that keeps together what shares something.

use std::hash::Hash;

use itertools::Itertools;
use petgraph::unionfind::UnionFind;

use crate::term::Map;

/// The positions of the items, in classes. Two items with a common key are in one class.
pub fn partition<K: Hash + Eq>(items: &[Vec<K>]) -> Vec<Vec<usize>> {
    let mut classes = UnionFind::new(items.len());
    let mut first_with = Map::default();
    for (position, keys) in items.iter().enumerate() {
        for key in keys {
            classes.union(position, *first_with.entry(key).or_insert(position));
        }
    }
    (0..items.len()).into_group_map_by(|&position| classes.find(position)).into_values().sorted().collect()
}
