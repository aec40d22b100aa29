//! A node's settings, from its flags and its configuration file.

mod file;

use std::path::PathBuf;

use anyhow::Result;
use aplasia::node::{Config, Options};
use aplasia::port::Role;
use clap::{Arg, ArgMatches, Command, FromArgMatches, value_parser};

use super::UsageError;

/// The flags of `run` and `check`, kept as given so that they can be laid over the file.
pub struct Settings {
    flags: ArgMatches,
    pub file: Option<PathBuf>,
}

impl Settings {
    /// Whether the user said anything at all.
    pub fn is_empty(&self) -> bool {
        let known = <Options as clap::Args>::augment_args(Command::new(""));
        self.file.is_none()
            && known.get_arguments().all(|arg| !self.flags.contains_id(arg.get_id().as_str()))
    }

    pub fn load(&self) -> Result<Config> {
        let usage = |error: anyhow::Error| UsageError(format!("{error:#}"));
        let mut options = Options::from_arg_matches(&self.flags)?;
        if let Some(path) = &self.file {
            options = file::read(path, &options)?;
            options.update_from_arg_matches(&self.flags)?;
        }
        let mut config = options.resolve().map_err(usage)?;
        for (flag, role) in [("port", Role::Fabric), ("host_port", Role::Host)] {
            if !self.flags.contains_id(flag) {
                config.attribute_to_file(role);
            }
        }
        config.keys = options.read_keys()?;
        Ok(config)
    }
}

impl clap::Args for Settings {
    fn augment_args(command: Command) -> Command {
        let help = "A TOML file whose keys are the flags below; flags override it";
        let config = Arg::new("config").long("config").value_name("FILE").help(help);
        Options::augment_args(command.arg(config.value_parser(value_parser!(PathBuf))))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Settings {
    fn from_arg_matches(flags: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self { flags: flags.clone(), file: flags.get_one("config").cloned() })
    }

    fn update_from_arg_matches(&mut self, flags: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(flags).map(|settings| *self = settings)
    }
}
