package test

import (
	"os"
	"os/exec"
	"regexp"
	"testing"
	"time"

	"github.com/creack/pty"
)

func TestEveryVerbHasAnExampleAndCompletes(t *testing.T) {
	onOne(t, func(s *shop) {
		var visit func(path ...string)
		visit = func(path ...string) {
			help := s.ends(s.command(append(path, "--help")...), 0)
			s.says(help, "Examples:\n")
			for _, list := range regexp.MustCompile(`(?s)Available Commands:(.*?)\n\n`).FindAllString(help, 1) {
				for _, verb := range regexp.MustCompile(`(?m)^  (\w+)`).FindAllStringSubmatch(list, -1) {
					if verb[1] != "help" && (len(path) == 0 || path[0] != "completion") {
						visit(append(path, verb[1])...)
					}
				}
			}
		}
		visit()
		for _, shell := range []string{"bash", "zsh", "fish"} {
			s.says(s.ends(s.command("completion", shell), 0), "__complete")
		}
		completing := s.command("__complete", "run", "")
		completing.Wait()
		s.says(completing.Stdout(), "yaml\n")
	})
}

func TestTerminalShowsABarAndCtrlCSaysHowToResume(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(3000)
		s.migration(`steps: [{reshape: {table: counters, where: "<<pg_sleep(0.001) IS NOT NULL | SLEEP(0.001) = 0>>"}}]` + "\nthrottle: {priority: 0.2}")
		command := exec.CommandContext(s.Context(), binary, "run", s.file)
		command.Env = append(os.Environ(), "DATABASE_URL="+s.url())
		terminal, err := pty.StartWithSize(command, &pty.Winsize{Rows: 24, Cols: 80})
		s.must(err)
		defer terminal.Close()
		defer time.AfterFunc(patience, func() { _ = command.Process.Kill() }).Stop()
		var shown []byte
		expect := func(pattern string) {
			for piece := make([]byte, 4096); !regexp.MustCompile(pattern).Match(shown); {
				n, err := terminal.Read(piece)
				if shown = append(shown, piece[:n]...); err != nil {
					s.Fatalf("the terminal has not shown %s:\n%q", pattern, shown)
				}
			}
		}
		expect(`copying +\[#*\.+\] +\d+%  [\d,]+ rows/s, \w+s left`)
		_, err = terminal.WriteString("\x03")
		s.must(err)
		expect(`(?s)refit: interrupted.*refit run \S+change.yaml resumes`)
		if _ = command.Wait(); command.ProcessState.ExitCode() != 1 {
			s.Error("it has ended with", command.ProcessState)
		}
		s.says(s.refit(0, "status"), "waiting   a runner")
		s.refit(0, "throttle", "--priority", "1")
		s.says(s.refit(0, "run"), "3,000 rows copied", "refit cleanup "+s.file)
		s.same("SELECT * FROM counters", "SELECT * FROM counters_twin")
	})
}
