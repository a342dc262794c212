package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/realmsync/realmsync/internal/config/document"
)

// secretKeys matches the path of each secret, in both of its forms.
var secretKeys = regexp.MustCompile(`^(database\.url|nats\.(url|token)|keycloak\.((old_)?hint_secret|realms\[\d+]\.client_secret)|subsystems\[\d+]\.(url|password|token|client_secret|env\[\d+]))(_file)?$`)

// secret fills value from file, if that is set. It returns the path of the form
// that was given, and whether there is a value to check further.
func (l *loader) secret(path string, value, file *string) (given string, ok bool) {
	if *file == "" {
		return path, *value != ""
	}
	l.resolve(file)
	path += "_file"
	if *value != "" {
		l.doc.Fault(path, "the key without _file is set as well; keep one of the two")
		return path, false
	}
	text, err := readSecret(*file)
	if kept := l.running[*file]; err != nil && kept != "" {
		l.Warnings = append(l.Warnings, fmt.Sprintf("%s: %v; the secret in use stays, and a restart needs the file", path, err))
		text, err = kept, nil
	}
	if err != nil {
		l.doc.Fault(path, "%v; a relative path starts at %s", err, filepath.Dir(l.Path))
		return path, false
	}
	*value = text
	return path, true
}

// requiredSecret is secret for one that cannot be left out.
func (l *loader) requiredSecret(path string, value, file *string, what string) (given string, ok bool) {
	if *value == "" && *file == "" && !l.doc.Has(path+"_file") {
		l.doc.Fault(path, "is required, or its _file form: %s", what)
	} else if *value == "" && *file == "" {
		l.doc.Fault(path+"_file", "must name the file that holds %s", what)
	}
	return l.secret(path, value, file)
}

// readSecret returns a file's text without the white space around it. Its errors
// leave out the path, which may be the secret itself under the wrong key.
func readSecret(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", unreadable(err)
	}
	defer func() { _ = file.Close() }()
	text, err := document.Text("", file)
	if err != nil {
		return "", unreadable(err)
	}
	if text = strings.TrimSpace(text); text == "" {
		return "", errors.New("the file is empty")
	}
	if strings.Contains(text, "\n") {
		return "", errors.New("the file has several lines, and must hold the secret alone")
	}
	return text, nil
}

func unreadable(err error) error {
	if onPath, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("the file cannot be read: %w", onPath.Err)
	}
	return errors.New("the file is not text of at most 1 MiB")
}
