// Package released tests that stations of this source and of the released one
// talk to each other, in all five types and both ways. It has only tests. They
// build the released command from the repository's history, so they need a flag:
//
//	go test ./cmd/fieldbus/internal/released -released
package released
