package api

import (
	"reflect"

	"github.com/danielgtaylor/huma/v2"
)

// withoutNulls is a [huma.Transformer]. The document promises lists and objects, where JSON would give null for a nil one.
func withoutNulls(_ huma.Context, _ string, body any) (any, error) {
	if body == nil {
		return nil, nil
	}
	return filledCopy(reflect.ValueOf(body)).Interface(), nil
}

// fill makes each nil slice and map within v an empty one. It copies what v refers to, which others may share.
func fill(v reflect.Value) {
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			// The fields of an embedded struct can be set even if it cannot.
			if field := v.Field(i); field.CanSet() || field.Kind() == reflect.Struct && v.Type().Field(i).Anonymous {
				fill(field)
			}
		}
	case reflect.Pointer:
		if !v.IsNil() {
			v.Set(filledCopy(v.Elem()).Addr())
		}
	case reflect.Slice:
		own := reflect.MakeSlice(v.Type(), v.Len(), v.Len())
		for i := range reflect.Copy(own, v) {
			fill(own.Index(i))
		}
		v.Set(own)
	case reflect.Map:
		own := reflect.MakeMapWithSize(v.Type(), v.Len())
		for key, value := range v.Seq2() {
			own.SetMapIndex(key, filledCopy(value))
		}
		v.Set(own)
	}
}

func filledCopy(v reflect.Value) reflect.Value {
	own := reflect.New(v.Type()).Elem()
	own.Set(v)
	fill(own)
	return own
}
