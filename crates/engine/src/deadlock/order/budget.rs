/// Steps that a search may still take. Steps, unlike seconds, give the same result on every run.
pub struct Budget(pub u64);

/// The budget ran out before the answer was known.
pub struct Spent;

impl Budget {
    pub fn spend(&mut self, steps: usize) -> Result<(), Spent> {
        let left = self.0.checked_sub(steps as u64);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or(Spent)
    }

    /// Runs `work` on at most `limit` of the steps that are left.
    pub fn lend<T>(&mut self, limit: u64, work: impl FnOnce(&mut Budget) -> T) -> T {
        let mut loan = Budget(limit.min(self.0));
        self.0 -= loan.0;
        let result = work(&mut loan);
        self.0 += loan.0;
        result
    }
}
