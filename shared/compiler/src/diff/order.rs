//! Which rules kept their order, so that moving one rule does not show all the others as moved.

use std::collections::HashSet;

/// The members of a longest increasing subsequence.
pub(super) fn longest_increasing(numbers: &[usize]) -> HashSet<usize> {
    // `ends[n]` is the index of the lowest number that ends a subsequence of length n + 1.
    let mut ends: Vec<usize> = Vec::new();
    let mut previous = Vec::with_capacity(numbers.len());
    for (index, &number) in numbers.iter().enumerate() {
        let shorter = ends.partition_point(|&end| numbers[end] < number);
        previous.push(ends[..shorter].last().copied());
        match ends.get_mut(shorter) {
            Some(end) => *end = index,
            None => ends.push(index),
        }
    }
    std::iter::successors(ends.last().copied(), |&index| previous[index])
        .map(|index| numbers[index])
        .collect()
}
