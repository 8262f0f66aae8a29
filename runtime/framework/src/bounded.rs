//! A vector with a limit, which holds on decoding too.

use alloc::vec::Vec;
use codec::{Compact, Decode, Encode, Input};
use core::ops::Deref;
use scale_info::{Type, TypeInfo};

/// A vector of at most `N` items. It is encoded and described as a plain vector.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode)]
pub struct BoundedVec<T, const N: usize>(Vec<T>);

/// The items would not fit in a [`BoundedVec`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLong;

impl<T, const N: usize> BoundedVec<T, N> {
    /// Adds an item at the end, if there is room.
    pub fn try_push(&mut self, item: T) -> Result<(), TooLong> {
        if self.0.len() >= N {
            return Err(TooLong);
        }
        self.0.push(item);
        Ok(())
    }

    /// Keeps the items for which `keep` holds.
    pub fn retain(&mut self, keep: impl FnMut(&T) -> bool) {
        self.0.retain(keep);
    }
}

impl<T, const N: usize> Default for BoundedVec<T, N> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T, const N: usize> Deref for BoundedVec<T, N> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T, const N: usize> core::ops::DerefMut for BoundedVec<T, N> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T, const N: usize> IntoIterator for BoundedVec<T, N> {
    type Item = T;
    type IntoIter = alloc::vec::IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<T, const N: usize> TryFrom<Vec<T>> for BoundedVec<T, N> {
    type Error = TooLong;

    fn try_from(items: Vec<T>) -> Result<Self, TooLong> {
        if items.len() <= N { Ok(Self(items)) } else { Err(TooLong) }
    }
}

/// An array that is too long fails to compile.
impl<T, const N: usize, const M: usize> From<[T; M]> for BoundedVec<T, N> {
    fn from(items: [T; M]) -> Self {
        const { assert!(M <= N, "the array is longer than the bound") };
        Self(items.into())
    }
}

/// An array that is too long fails to compile.
impl<T: Clone, const N: usize, const M: usize> From<&[T; M]> for BoundedVec<T, N> {
    fn from(items: &[T; M]) -> Self {
        items.clone().into()
    }
}

impl<T: Decode, const N: usize> Decode for BoundedVec<T, N> {
    fn decode<I: Input>(input: &mut I) -> Result<Self, codec::Error> {
        let length = Compact::<u32>::decode(input)?.0 as usize;
        if length > N {
            return Err("the vector is longer than its bound".into());
        }
        codec::decode_vec_with_len(input, length).map(Self)
    }
}

impl<T: TypeInfo + 'static, const N: usize> TypeInfo for BoundedVec<T, N> {
    type Identity = [T];

    fn type_info() -> Type {
        <[T]>::type_info()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::vec;

    type Pair = BoundedVec<u8, 2>;

    #[test]
    fn no_way_in_passes_the_bound() {
        let mut full = Pair::decode(&mut &vec![1u8, 2].encode()[..]).unwrap();
        assert_eq!(full, Pair::from(&[1, 2]));
        assert_eq!(full.try_push(3), Err(TooLong));
        assert_eq!(Pair::try_from(vec![1, 2, 3]), Err(TooLong));
        assert!(Pair::decode(&mut &vec![1u8, 2, 3].encode()[..]).is_err());
    }
}
