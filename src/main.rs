//! The `kasim-rs` command.

fn main() -> std::process::ExitCode {
    kasim_rs::command_line(std::env::args_os()).into()
}
