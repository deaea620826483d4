// Package commandline finds the files that a shell would start for a line, so that no database supplies one.
//
// It reads the usual shapes of a line. It is no shell, and does not follow variables or cd.
package commandline

import (
	"cmp"
	"iter"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
)

var token = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`"[^"]*"|'[^']*'|[;&|(` + "`" + `]|[^\s;&|()<>` + "`" + `]+`)
})

// starters are followed by the name of another program or script.
var starters = []string{
	".", "bash", "call", "cmd", "dash", "do", "else", "env", "exec", "if", "node", "nohup", "perl",
	"powershell", "pwsh", "python", "python3", "sh", "source", "start", "sudo", "then",
}

// Programs lists every path at which a line that starts in a folder may look for a program.
func Programs(line, folder string, getenv func(string) string) (paths []string) {
	searched := filepath.SplitList(getenv("PATH"))
	extensions := []string{""}
	if runtime.GOOS == "windows" {
		searched = append(searched, ".")
		extensions = append(extensions, strings.Split(cmp.Or(getenv("PATHEXT"), ".com;.exe;.bat;.cmd"), ";")...)
	}
	for name, isArgument := range programNames(line) {
		places := searched
		if filepath.Base(name) != name {
			places = []string{"."}
		} else if isArgument {
			places = append(slices.Clip(places), ".")
		}
		for _, place := range places {
			for _, extension := range extensions {
				paths = append(paths, from(from(folder, place), name+extension))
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

// programNames yields each with whether it is the argument of a starter, which may look in the working folder.
func programNames(line string) iter.Seq2[string, bool] {
	return func(yield func(string, bool) bool) {
		expected, afterStarter := true, false
		for _, word := range token().FindAllString(line, -1) {
			name := strings.Trim(word, `"'`)
			switch {
			case len(word) == 1 && strings.Contains(";&|(`", word):
				expected, afterStarter = true, false
			case !expected, name == "", strings.Contains(name, "="), isOption(name):
			case !yield(name, afterStarter):
				return
			default:
				expected = slices.Contains(starters, strings.TrimSuffix(strings.ToLower(filepath.Base(name)), ".exe"))
				afterStarter = expected
			}
		}
	}
}

func isOption(word string) bool { return word[0] == '-' || runtime.GOOS == "windows" && word[0] == '/' }
