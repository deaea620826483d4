// Package commandline finds the files that a shell would start for a line, so that no database supplies one.
//
// It reads the usual shapes of a line. It is no shell, and does not follow variables or cd.
package commandline

import (
	"cmp"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"unicode"
)

var token = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`"[^"]*"|'[^']*'|[;&|(` + "`" + `]|[^\s;&|()<>` + "`" + `]+`)
})

// starters are followed by the name of another program or script.
var starters = []string{
	"!", ".", "bash", "call", "cmd", "command", "dash", "do", "else", "env", "exec", "if", "ionice", "nice", "node", "nohup", "perl",
	"powershell", "pwsh", "python", "python3", "setsid", "sh", "source", "start", "sudo", "then", "time", "timeout", "{",
}

// Programs lists every path at which a line that starts in a folder may look for a program.
func Programs(line, folder string, getenv func(string) string) (paths []string) {
	searched := filepath.SplitList(getenv("PATH"))
	extensions := []string{""}
	if runtime.GOOS == "windows" {
		searched = append(searched, ".")
		extensions = append(extensions, strings.Split(cmp.Or(getenv("PATHEXT"), ".com;.exe;.bat;.cmd"), ";")...)
	}
	for _, p := range programsIn(line) {
		places := searched
		if filepath.Base(p.name) != p.name {
			places = []string{"."}
		} else if p.isArgument {
			places = append(slices.Clip(places), ".")
		}
		for _, place := range places {
			for _, extension := range extensions {
				paths = append(paths, from(from(folder, place), p.name+extension))
			}
		}
	}
	return paths
}

func from(folder, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(folder, path)
}

// A program is a name that a line starts.
type program struct {
	name       string
	isArgument bool // of a starter, which may look in the working folder
}

func programsIn(line string) (programs []program) {
	expected, afterStarter, previous := true, false, ""
	for _, word := range token().FindAllString(line, -1) {
		name := strings.Trim(word, `"'`)
		switch {
		case len(word) == 1 && strings.ContainsAny(word, ";&|(`"):
			expected, afterStarter = true, false
		case expected && name != word && (previous == "-c" || strings.EqualFold(previous, "/c")): // A line of its own.
			programs, expected = append(programs, programsIn(name)...), false
		case !expected, name == "", strings.Contains(name, "="), afterStarter && isOption(name):
		default:
			programs = append(programs, program{name, afterStarter})
			expected = slices.Contains(starters, strings.TrimSuffix(strings.ToLower(filepath.Base(name)), ".exe"))
			afterStarter = expected
		}
		previous = word
	}
	return programs
}

// isOption also takes a number, such as the time limit in "timeout 5s".
func isOption(word string) bool {
	isNumber := unicode.IsDigit(rune(word[0])) && strings.Trim(word, "0123456789.smhd") == ""
	return isNumber || word[0] == '-' || runtime.GOOS == "windows" && word[0] == '/'
}
