package mutation

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/mutation/internal/plant"
	"github.com/fieldbus/fieldbus/conformance/mutation/internal/trial"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

var (
	number = flag.Int("type", 0, "measure the suite of this type")
	sample = flag.Int("sample", 0, "try so many mutants, drawn at random from -seed; 0 tries all")
	cases  = flag.Int("cases", 0, "run only so many cases on a mutant, the likeliest: quicker, but some survive wrongly")
	by     = flag.String("by", "", "run only the cases whose IDs match this regular expression")
	only   = flag.String("only", "", "try the mutants whose names match this regular expression")
)

// outside matches the files of a type that are neither machine nor codec: URLs,
// blocking stations, the opening of media, what the tools ask, and the layers above.
var outside = regexp.MustCompile(`^type\d+/(dp/|timing/|(url|station|media|dial|listen|stream|preview|probe)\.go$)`)

func TestSuite(t *testing.T) {
	if *number == 0 {
		t.Skip("runs with -type")
	}
	chosen, err := regexp.Compile(*only)
	require.NoError(t, err, "-only")
	inside := regexp.MustCompile(fmt.Sprintf("^type%d/", *number))
	program := trial.Build(t, fmt.Sprintf("conformance/type%d", *number), *by, func(file string) bool {
		return inside.MatchString(file) && !outside.MatchString(file)
	})
	program.MostCases = *cases
	mutants := slices.DeleteFunc(slices.Clone(program.Mutants), func(m plant.Mutant) bool { return !chosen.MatchString(m.Name) })
	require.NotEmpty(t, mutants, "no mutant's name matches -only")
	seed, _ := testenv.Seeds(1)
	if *sample > 0 {
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(mutants), func(i, j int) { mutants[i], mutants[j] = mutants[j], mutants[i] })
		mutants = mutants[:min(*sample, len(mutants))]
		slices.SortFunc(mutants, func(a, b plant.Mutant) int { return int(a.ID - b.ID) })
	}
	counts := map[trial.Fate]int{}
	for _, m := range mutants {
		fate, catcher := program.Try(t, m)
		counts[fate]++
		fmt.Printf("%s\t%s\t%s\n", fate, m, catcher)
	}
	fmt.Printf("Type %d, seed %d: %d of %d mutants tried: %d caught, %d survived, %d unreached\n",
		*number, seed, len(mutants), len(program.Mutants), counts[trial.Caught], counts[trial.Survived], counts[trial.Unreached])
}

func TestEachMutantOfASmallMachineMeetsItsFate(t *testing.T) {
	const toy = "conformance/mutation/testdata/toy"
	program := trial.Build(t, toy, "^(retries|checksum)$", func(file string) bool { return file == toy+"/machine.go" })
	var fates []string
	for _, m := range program.Mutants {
		fate, _ := program.Try(t, m)
		fates = append(fates, fmt.Sprintf("%s %s: %s", m.Source, m.Change, fate))
	}
	assert.Equal(t, []string{
		"attempts > limit || stopped always holds: caught",
		"attempts > limit never holds: caught",
		"stopped never holds: unreached", // no chosen case stops it
		"attempts > limit > is >=: unreached",
		"failed is one more: survived", // the case asks only that it is not ok
		"ok is one more: caught",
		"sum = sum + octets[0] left out: caught",
		"octets = octets[1:] left out: caught", // it would never end
		"sum + octets[0] + is -: caught",
	}, fates)
}
