//! What the tests with real processes share.

aplasia::gain_privileges_before_main!();
