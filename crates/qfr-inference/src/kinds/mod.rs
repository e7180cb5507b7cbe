//! The kinds of result beyond the effect itself. A new one is a file here, with its line in [`KINDS`].

pub(crate) mod attrition;
pub(crate) mod bounds;
pub(crate) mod complier;
pub(crate) mod ratios;
pub(crate) mod recruitment;
pub(crate) mod subgroup_difference;
pub(crate) mod subgroups;

use crate::Findings;
use crate::route::Route;
use crate::route::effect::Effect;
use crate::route::shared_draws::Tests;

/// Does what needs no draws, and asks the route for any tests. `None` if the effect has no such result.
pub(crate) type Kind = for<'a> fn(&mut Route<'a>, &Effect<'a>) -> Option<Finish<'a>>;

/// Adds the result's rows and notes to the effect's findings, once the tests have run.
pub(crate) type Finish<'a> = Box<dyn FnOnce(&mut Tests, &mut Findings) + 'a>;

/// In the order of their rows.
pub(crate) const KINDS: &[Kind] =
    &[ratios::begin, complier::begin, subgroups::begin, attrition::begin, bounds::begin, recruitment::begin];
