use strict;
use warnings;
use JSON::XS;
use List::Util 'sum';

my $json = JSON::XS->new->canonical;
my %blobs;

sub reply {
    my $type = $_[1] // 'text/plain';
    return [200, ['Content-Type' => $type, 'Content-Length' => length $_[0]], [$_[0]]];
}

sub {
    my ($env) = @_;
    my $path = $env->{DOCUMENT_URI};
    return reply('Hello, world!') if $path eq '/';
    if ($path eq '/json') {
        $env->{'psgi.input'}->read(my $body, $env->{CONTENT_LENGTH});
        my $items = $json->decode($body)->{items};
        my $summary = { count => scalar @$items, total => sum map { $_->{price} } @$items };
        return reply($json->encode($summary), 'application/json');
    }
    if ($path eq '/blob') {
        my $size = $env->{QUERY_STRING};
        return reply($blobs{$size} //= '0123456789abcdef' x ($size / 16));
    }
    my $size = 0;
    while (my $read = $env->{'psgi.input'}->read(my $piece, 65536)) { $size += $read }
    return reply($size);
};
