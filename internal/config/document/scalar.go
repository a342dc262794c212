package document

import (
	"errors"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// Bool reads true, yes and on, or false, no and off, in any case.
func Bool(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, errors.New("must be true or false")
}

// set parses text as the type of v.
func set(v reflect.Value, text string) error {
	switch into := v.Addr().Interface().(type) {
	case *string:
		*into = text
	case *bool:
		b, err := Bool(text)
		*into = b
		return err
	case *int:
		n, err := strconv.Atoi(strings.TrimSpace(text))
		if err != nil {
			return errors.New("must be a whole number, such as 10")
		}
		*into = n
	case *float64:
		f, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
			return errors.New("must be a number, such as 5 or 2.5")
		}
		*into = f
	case *time.Duration:
		d, ok := Duration(text)
		if !ok {
			return errors.New("must be a length of time with its unit, such as 500ms, 30s, 10m, 12h or 90d")
		}
		*into = d
	default:
		panic("document: cannot decode into " + v.Type().String())
	}
	return nil
}

// Duration reads Go's durations and whole days. None is negative.
func Duration(text string) (time.Duration, bool) {
	const day = 24 * time.Hour
	text = strings.TrimSpace(text)
	if days, ok := strings.CutSuffix(text, "d"); ok {
		n, err := strconv.ParseInt(days, 10, 64)
		return time.Duration(n) * day, err == nil && n >= 0 && n <= int64(math.MaxInt64/day)
	}
	d, err := time.ParseDuration(text)
	return d, err == nil && d >= 0
}
