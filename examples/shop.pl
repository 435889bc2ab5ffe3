# One JSON request a line in, one JSON reply a line out.
use strict;
use warnings;
use JSON::PP;
use List::Util qw(min);

$| = 1;    # flush after each reply
while (my $line = <STDIN>) {
    my $request = decode_json($line);
    srand($request->{seed});
    my $demand = $request->{covariates}{demand} + 80 * (rand() - 0.5);
    my $order  = $request->{decision};
    print encode_json({ id => $request->{id}, output => 10 * min($demand, $order) - 6 * $order }), "\n";
}
