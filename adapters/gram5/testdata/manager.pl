# A stand-in for Globus: the classes that heimdall.pm uses, and a job manager that
# takes a command with a job description on each line, and answers with its result.
use strict;
use warnings;
use JSON::PP ();

package Globus::GRAM::Error {
    sub new   { my ($class, $value) = @_; return bless \$value, $class }
    sub value { return ${ $_[0] } }
    sub EXECUTABLE_NOT_FOUND { return __PACKAGE__->new(5) }
    sub SYSTEM_CANCELLED     { return __PACKAGE__->new(9) }
    sub JOB_EXECUTION_FAILED { return __PACKAGE__->new(17) }
    sub AUTHORIZATION_DENIED { return __PACKAGE__->new(162) }
}

package Globus::GRAM::JobState {
    sub ACTIVE { return 2 }
    sub FAILED { return 4 }
    sub DONE   { return 8 }
}

package Description {
    sub add     { $_[0]{ $_[1] } = [ $_[2] ]; return }
    sub DESTROY { }

    sub AUTOLOAD {
        my @values = @{ $_[0]{ our $AUTOLOAD =~ s/.*:://r } // [] };
        return wantarray ? @values : $values[0];
    }
}

package Globus::GRAM::JobManager {
    sub stage_out { return { JOB_STATE => 2, JOB_ID => 'base' } }
}

package Globus::GRAM::JobManager::fork {
    sub stage_out { return { JOB_STATE => 2, JOB_ID => 'fork' } }

    sub respond { print "message $_[1]{GT3_FAILURE_MESSAGE}\n"; return }

    sub submit {
        my $job = $_[0]{JobDescription};
        return Globus::GRAM::Error::EXECUTABLE_NOT_FOUND() unless -x $job->executable;
        open(my $input, '<', $job->stdin) or die "stdin: $!";
        my @pids;
        for (1 .. $job->count // 1) {
            push @pids, fork // die "fork: $!";
            next if $pids[-1];
            open STDIN,  '<&', $input;
            open STDOUT, '>',  '/dev/null';
            open STDERR, '>',  '/dev/null';
            setpgrp;
            exec $job->executable, $job->arguments;
        }
        return { JOB_STATE => Globus::GRAM::JobState::ACTIVE(), JOB_ID => join ',', @pids };
    }
}

my ($module, %settings) = @ARGV;
$INC{"Globus/GRAM/$_.pm"} = __FILE__ for qw(Error JobState JobManager/fork);
require $module;
${ $Globus::GRAM::JobManager::heimdall::{$_} } = $settings{$_} for keys %settings;

$| = 1;
while (my $line = <STDIN>) {
    my ($command, $text) = split ' ', $line, 2;
    my $manager = bless { JobDescription => bless JSON::PP->new->decode($text), 'Description' }, 'Globus::GRAM::JobManager::heimdall';
    my $result = $manager->$command;
    print ref $result eq 'HASH' ? "state $result->{JOB_STATE} " . ($result->{JOB_ID} // '-') : 'error ' . $result->value . ' -', "\n";
}
