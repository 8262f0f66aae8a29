//! Which sizes to measure a case at, and the linear weight that covers what was measured.

/// How many parts the range of each size is cut into.
const STEPS: u64 = 4;

/// A size's name, least value and greatest value.
pub(super) type Size = (String, u32, u32);

/// A weight that is linear in a case's sizes, in picoseconds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// The weight with every size at zero.
    pub base: u64,
    /// The name of each size, and what one more of it adds.
    pub slopes: Vec<(String, u64)>,
}

/// All sizes at their largest; then each through its range; then all at their smallest.
pub(super) fn points(sizes: &[Size]) -> Vec<Vec<u32>> {
    let largest = Vec::from_iter(sizes.iter().map(|size| size.2));
    let mut wanted = vec![largest.clone()];
    for (place, &(_, least, most)) in sizes.iter().enumerate() {
        wanted.extend((0..STEPS).map(|step| {
            let mut point = largest.clone();
            point[place] = least + (u64::from(most.saturating_sub(least)) * step / STEPS) as u32;
            point
        }));
    }
    wanted.push(sizes.iter().map(|size| size.1).collect());
    let mut points = Vec::new();
    for point in wanted {
        if !points.contains(&point) {
            points.push(point);
        }
    }
    points
}

impl Line {
    /// Takes each slope between the ends of its range, and raises the base until no cost is above
    /// the line. A best fit would leave about half of them above it.
    pub(super) fn over(sizes: &[Size], costs: &[(&[u32], u64)]) -> Self {
        let cost_with = |place: usize, value: u32| {
            let mut point = Vec::from_iter(sizes.iter().map(|size| size.2));
            point[place] = value;
            costs.iter().find(|(at, _)| *at == point).map_or(0, |&(_, cost)| cost)
        };
        let slopes =
            Vec::from_iter(sizes.iter().enumerate().map(|(place, (name, least, most))| {
                let rise = cost_with(place, *most).saturating_sub(cost_with(place, *least));
                (name.clone(), rise.div_ceil(most.saturating_sub(*least).max(1).into()))
            }));
        let line = Self { base: 0, slopes };
        let base = costs.iter().map(|(point, cost)| cost.saturating_sub(line.at(point))).max();
        Self { base: base.unwrap_or(0), ..line }
    }

    fn at(&self, point: &[u32]) -> u64 {
        let parts = self.slopes.iter().zip(point);
        let parts = parts.map(|((_, slope), &size)| slope.saturating_mul(size.into()));
        parts.fold(self.base, u64::saturating_add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fit(cost: impl Fn(u64, u64) -> u64) -> Line {
        let sizes = [("a".to_owned(), 0, 100), ("b".to_owned(), 2, 10)];
        let points = points(&sizes);
        let cost = |point: &[u32]| cost(point[0].into(), point[1].into());
        let costs = Vec::from_iter(points.iter().map(|point| (&point[..], cost(point))));
        let line = Line::over(&sizes, &costs);
        assert!(costs.iter().all(|(point, cost)| line.at(point) >= *cost), "{line:?}");
        line
    }

    #[test]
    fn a_linear_cost_is_found_exactly() {
        let slopes = vec![("a".into(), 3), ("b".into(), 50)];
        assert_eq!(fit(|a, b| 7 + 3 * a + 50 * b), Line { base: 7, slopes });
    }

    #[test]
    fn the_line_covers_products_peaks_and_costs_that_fall() {
        assert_eq!(fit(|a, b| a * a * b).at(&[0, 2]), 20_000);
        assert_eq!(fit(|a, _| if a == 50 { 900 } else { 1 }).base, 900);
        assert_eq!(fit(|a, b| 1_000 - a - b).base, 998);
    }

    #[test]
    fn no_point_is_measured_twice() {
        assert_eq!(points(&[]), [[0; 0]]);
        assert_eq!(points(&[("a".into(), 0, 1)]), [[1], [0]]);
    }
}
