package geocmd_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
)

func TestCommandsDoWhatRedisDoes(t *testing.T) {
	transcript.Check(t, servertest.Start(t).Addr, "testdata/commands.txt")
}

func TestSearchesGiveRedisDigitsAndOrder(t *testing.T) {
	pair := transcript.Beside(t, servertest.Start(t).Addr)
	random := rand.New(rand.NewPCG(5, 6))
	for _, region := range []struct {
		name                      string
		longitude, latitude, span float64
	}{
		{"world", 0, 0, 85}, {"city", 2.35, 48.85, 0.1}, {"date line", 180, -17, 3}, {"arctic", 20, 82, 3}, {"street", 0, 0, 1e-4},
	} {
		point := func() string {
			offset := func() float64 { return (2*random.Float64() - 1) * region.span }
			return fmt.Sprint(math.Remainder(region.longitude+2*offset(), 360), region.latitude+offset())
		}
		size := func() float64 { return random.Float64() * region.span * 150 }
		pair.Do("DEL", "g")
		for i := range 100 {
			pair.Run(fmt.Sprint("GEOADD g ", point(), " ", i))
		}
		for i := range 40 {
			pair.Run(fmt.Sprintf("GEOSEARCH g FROMLONLAT %s BYRADIUS %g km WITHDIST WITHCOORD WITHHASH", point(), size()))
			pair.Run(fmt.Sprintf("GEOSEARCH g FROMMEMBER %d BYBOX %g %g mi WITHDIST", i, size(), size()))
			pair.Run(fmt.Sprint("GEODIST g ", i, i+1))
			pair.Run(fmt.Sprint("GEOHASH g ", i))
		}
		if t.Failed() {
			t.Fatalf("in the region %q", region.name)
		}
	}
}
