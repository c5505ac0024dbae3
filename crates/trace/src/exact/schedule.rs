use smallvec::SmallVec;

use super::model::{Model, join};

/// One order of the events in a cut, and the partial order that it had to obey.
pub struct Schedule {
    pub cut: Vec<u32>,
    pub order: Vec<usize>,
    /// Where each thread's events begin among the rows of `clocks`.
    first_row: Vec<usize>,
    clocks: Vec<u32>,
}

impl Schedule {
    pub fn new(cut: Vec<u32>) -> Self {
        let mut rows = 0;
        let first_row = cut.iter().map(|&count| {
            rows += count as usize;
            rows - count as usize
        });
        Self {
            first_row: first_row.collect(),
            order: Vec::new(),
            clocks: vec![0; rows * cut.len()],
            cut,
        }
    }

    fn row(&self, thread: usize, rank: u32) -> usize {
        (self.first_row[thread] + rank as usize) * self.cut.len()
    }

    pub fn push(&mut self, model: &Model, event: usize, before: impl Iterator<Item = usize>) {
        let row = |event: usize| self.row(model.steps[event].thread, model.steps[event].rank);
        let (own, width) = (row(event), self.cut.len());
        for other in before.map(row).collect::<SmallVec<[usize; 4]>>() {
            if let Ok([own, other]) = self
                .clocks
                .get_disjoint_mut([own..own + width, other..other + width])
            {
                join(own, other);
            }
        }
        self.clocks[own + model.steps[event].thread] = model.steps[event].rank + 1;
        self.order.push(event);
    }

    /// Whether `first`, which is in the cut, must come before `second`, which need not be.
    pub fn forces(&self, model: &Model, first: usize, second: usize) -> bool {
        let frontier = model
            .needs(second)
            .iter()
            .zip(&self.cut)
            .map(|(needed, cut)| *needed.min(cut));
        frontier.enumerate().any(|(thread, count)| {
            count > 0 && model.contains(&self.clocks[self.row(thread, count - 1)..], first)
        })
    }
}
