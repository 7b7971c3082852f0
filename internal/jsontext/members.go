package jsontext

import "strconv"

// AppendNumber appends the JSON member ,"key":n.
func AppendNumber[T ~int | ~int64 | ~uint8 | ~uint16 | ~uint32](dst []byte, key string, n T) []byte {
	return strconv.AppendInt(appendKey(dst, key), int64(n), 10)
}

// AppendIfNumbered appends the JSON member ,"key":n if a part of an address has a number.
func AppendIfNumbered[N ~uint8 | ~uint16, P interface{ Number() (N, bool) }](dst []byte, key string, part P) []byte {
	if n, ok := part.Number(); ok {
		return AppendNumber(dst, key, n)
	}
	return dst
}

// AppendWord appends the JSON member ,"key":"word". The word must need no escapes.
func AppendWord(dst []byte, key, word string) []byte {
	return append(append(append(appendKey(dst, key), '"'), word...), '"')
}

func appendKey(dst []byte, key string) []byte {
	return append(append(append(dst, ',', '"'), key...), '"', ':')
}
