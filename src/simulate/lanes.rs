//! Sensitivity columns in groups of a fixed width, which compile to vector instructions.
//!
//! The loops on them are plain `for` loops in functions that are always inlined: a closure may be
//! compiled on its own, and then without the instructions that its caller has chosen.

use std::ops::{Deref, DerefMut};

pub(super) const LANES: usize = 8;

/// One quantity's sensitivities for a group of columns.
pub(crate) type Lanes = [f64; LANES];

#[inline(always)]
pub(super) fn add_scaled<const WIDTH: usize>(sum: &mut [f64; WIDTH], factor: f64, lanes: &[f64; WIDTH]) {
    let (mut total, lanes) = (*sum, *lanes);
    for lane in 0..WIDTH {
        total[lane] += factor * lanes[lane];
    }
    *sum = total;
}

/// Numbers that start on a cache line, so that no group of lanes straddles two.
#[derive(Debug, Default)]
pub(super) struct Aligned {
    storage: Vec<f64>,
    start: usize,
}

impl Aligned {
    pub fn zeros(length: usize) -> Self {
        let mut storage = vec![0.0; length + LANES];
        let start = storage.as_ptr().align_offset(size_of::<Lanes>()).min(LANES);
        storage.truncate(start + length);
        Self { storage, start }
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[Lanes] {
        self.as_chunks().0
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self) -> &mut [Lanes] {
        self.as_chunks_mut().0
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..]
    }
}
