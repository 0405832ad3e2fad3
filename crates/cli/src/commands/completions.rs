use crate::console::Console;
use crate::failure::Result;
use clap::CommandFactory;

const EXAMPLES: &str = "\
Examples:
  lpvss completions bash > ~/.local/share/bash-completion/completions/lpvss
  lpvss completions zsh > ~/.zfunc/_lpvss
  lpvss completions fish > ~/.config/fish/completions/lpvss.fish";

/// Print a script that completes commands and options in your shell
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self, console: &mut Console) -> Result {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::Cli::command(), "lpvss", &mut script);
        if console.json {
            return console
                .object(serde_json::json!({ "script": String::from_utf8_lossy(&script) }));
        }
        console.print(|out| out.write_all(&script))
    }
}
