//! Every documented item of the release's library, with its signature. The test is that it compiles.

#![allow(dead_code, reason = "nothing here is run")]
#![allow(clippy::type_complexity, reason = "signatures are spelled out")]

/// Each type has these traits, and those that every type of the release has.
macro_rules! implement {
    ($($type:ty),+: $($bounds:tt)+) => {{
        use std::panic::{RefUnwindSafe, UnwindSafe};
        fn check<T: std::fmt::Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + $($bounds)+>() {}
        $(check::<$type>();)+
    }};
}

/// Each public field of a value has exactly this type, and can be set.
macro_rules! fields {
    ($value:ident { $($field:ident: $type:ty),+ $(,)? }) => {
        $(let _: *mut $type = &raw mut $value.$field;)+
    };
}

mod apl;
mod sim;
mod topology;
mod wire;

/// It takes an iterator with exactly these items.
fn yields<T>(_: impl Iterator<Item = T>) {}
