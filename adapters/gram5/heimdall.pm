# Heimdall's job manager for GRAM5: the fork job manager, under Heimdall's policies.
# Made by `heimdall adapter config gram5`. It needs Linux and core Perl.
#
# Each job runs under a keeper: a process that leads a new session, asks for
# admission, starts the job, adopts its orphans and reports its end.

use strict;
use warnings;

use Config ();
use IO::Select ();
use IO::Socket::UNIX ();
use JSON::PP ();
use POSIX ();
use Time::HiRes ();

use Globus::GRAM::Error ();
use Globus::GRAM::JobState ();
use Globus::GRAM::JobManager::fork ();

# This must follow those: they import POSIX's getenv, which would hide an inherited method.
package Globus::GRAM::JobManager::heimdall;

our @ISA = ('Globus::GRAM::JobManager::fork');

our $SOCKET = <%.Socket%>;

# These are in seconds.
our $TIMEOUT      = <%.Timeout%>;
our $KILL_AFTER   = 5;        # from SIGTERM to SIGKILL
our $ASK_EVERY    = 30;       # a keeper asks too, as the job manager may be gone
our $END_PATIENCE = 86400;    # how long it waits for Heimdall to take the end

# Text passes through as bytes.
my $json = JSON::PP->new;

### What the job manager calls

sub submit {
    my ($self) = @_;
    my $result = eval { $self->_submit };
    return $result || $self->_fail(Globus::GRAM::Error::AUTHORIZATION_DENIED(), $@);
}

sub poll {
    my ($self) = @_;
    my $id = $self->{JobDescription}->jobid;
    return { JOB_STATE => Globus::GRAM::JobState::FAILED() } unless defined $id;

    # No job is stopped for want of an answer.
    my $orders = eval { _call({ op => 'poll', job => "$id" }, _now() + $TIMEOUT) };
    my $stop = $orders && $orders->{verdict} eq 'stop';
    _stop($id) if $stop;
    # One look can miss a process that forks and exits meanwhile.
    my $running = _workers($id) || _workers($id);
    $self->{STDIO_MERGER}->poll(!$running) if $self->{STDIO_MERGER};
    return { JOB_STATE => Globus::GRAM::JobState::ACTIVE() } if $running;
    return $self->_fail(Globus::GRAM::Error::SYSTEM_CANCELLED(), $orders->{reason}) if $stop;
    return { JOB_STATE => Globus::GRAM::JobState::DONE() };
}

sub cancel {
    my ($self) = @_;
    my $id = $self->{JobDescription}->jobid;
    if (defined $id && _workers($id)) {
        kill 'USR1', _keeper($id);
        _stop($id);
    }
    return { JOB_STATE => Globus::GRAM::JobState::FAILED() };
}

# The fork module hands the executable's name to a shell, which here would be outside the job.
sub stage_out {
    my ($self) = @_;
    my $plain = ($self->{JobDescription}->executable // '') =~ m{\A[\w/.+-]+\z};
    return $plain ? $self->SUPER::stage_out : $self->Globus::GRAM::JobManager::stage_out;
}

sub _fail {
    my ($self, $error, $reason) = @_;
    $reason //= 'no reason was given';
    $reason =~ s/\s+\z//a;
    $reason =~ tr/\x00-\x1f\x7f/ /;
    $self->respond({ GT3_FAILURE_MESSAGE => "heimdall: $reason" });
    return $error;
}

### Starting a job

sub _submit {
    my ($self) = @_;
    my $description = $self->{JobDescription};
    die "the service must not have -seg-module\n" if $description->use_fork_starter;
    my $request = _describe($description);

    pipe(my $from_keeper, my $to_manager) or die "pipe: $!\n";
    STDOUT->flush;
    my $child = fork // die "fork: $!\n";
    if (!$child) {
        # The second fork leaves this long-lived script no child to wait for.
        my $keeper = fork;
        if (defined $keeper && !$keeper) {
            close $from_keeper;
            $to_manager->autoflush(1);
            eval { $self->_keep($request, $to_manager); 1 } or print {$to_manager} 'refused ', $@ =~ tr/\n/ /r, "\n";
        }
        POSIX::_exit(0);
    }
    close $to_manager;
    waitpid $child, 0;
    my %word = map { /\A(\w+) ?(.*)/ } <$from_keeper>;

    if (exists $word{started}) {
        $description->add('jobid', $word{admitted});
        return { JOB_STATE => Globus::GRAM::JobState::ACTIVE(), JOB_ID => $word{admitted} };
    }
    _stop($word{admitted}) if $word{admitted};
    return Globus::GRAM::Error->new($word{failed}) if $word{failed};
    die +($word{refused} // "the job's keeper ended without a word"), "\n";
}

sub _describe {
    my ($description) = @_;
    my $whole = sub {
        my ($name) = @_;
        my @values = $description->$name;
        die "$name must be a whole number below a billion\n" if @values > 1 || @values && $values[0] !~ /\A\+?[0-9]{1,9}\z/;
        return @values ? 0 + $values[0] : undef;
    };
    my $text = sub { my $name = shift; return '' . ($description->$name // '') };
    return {
        op         => 'submit',
        count      => $whole->('count') // 1,
        minutes    => $whole->('max_wall_time') || $whole->('max_time') || $whole->('max_cpu_time') || 0,
        executable => $text->('executable'),
        queue      => $text->('queue'),
        project    => $text->('project'),
        contact    => $text->('cache_tag'),
    };
}

### The keeper

sub _keep {
    my ($self, $request, $manager) = @_;
    $0 = 'heimdall-keeper';
    my $cancelled;
    # Signals are caught, not ignored, or the job would inherit that.
    local @SIG{qw(TERM HUP INT PIPE)} = (sub { }) x 4;
    local @SIG{qw(USR1 CHLD)} = (sub { $cancelled = 1 }, 'DEFAULT');
    POSIX::setsid() > 0 or die "setsid: $!\n";
    _adopt_orphans();

    my $answer = _insist($TIMEOUT, sub { $request });
    die $answer->{reason} // 'refused', "\n" unless $answer->{verdict} eq 'ok';
    my $id = $answer->{job} // die "the answer names no job\n";
    print {$manager} "admitted $id\n";

    my $result = eval { $self->SUPER::submit } // Globus::GRAM::Error::JOB_EXECUTION_FAILED();
    my $started = ref $result eq 'HASH';
    STDOUT->flush;
    # The job manager waits for its pipes to close, and the job's folder may be removed.
    open STDIN,  '<', '/dev/null';
    open STDOUT, '>', '/dev/null';
    open STDERR, '>', '/dev/null';
    chdir '/';
    print {$manager} $started ? "started\n" : 'failed ' . $result->value . "\n";
    close $manager;

    my $code = _await($id, $started ? split(/,/, $result->{JOB_ID}) : ());
    my $ended = _now();
    my %end = $started ? (outcome => $cancelled ? 'cancelled' : $code ? 'failed' : 'completed', exitCode => $code) : (outcome => 'rejected');
    _insist($END_PATIENCE, sub { return { op => 'ended', ago => _now() - $ended, %end } });
    return;
}

sub _adopt_orphans {
    my $PR_SET_CHILD_SUBREAPER = 36;
    my $machine = $Config::Config{archname};
    my $prctl =
        $machine =~ /\Ax86_64/                        ? 157
      : $machine =~ /\A(aarch64|riscv64|loongarch64)/ ? 167
      : $machine =~ /\A(powerpc|ppc)/                 ? 171
      : $machine =~ /\A(i.86|arm|s390)/               ? 172
      :                                                 die "the module does not know prctl's number on $machine\n";
    syscall($prctl, $PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0 or die "prctl: $!\n";
    return;
}

# Waits until the keeper has no descendant, and returns the first exit code of @pids that is not 0.
sub _await {
    my ($id, @pids) = @_;
    my %ours = map { $_ => 1 } @pids;
    my ($code, $ask_at) = (0, _now());
    local $SIG{CHLD} = sub { };    # ends the sleep
    while (1) {
        my $pid = waitpid -1, POSIX::WNOHANG();
        return $code if $pid < 0;
        if ($pid > 0) {
            $code ||= $? & 127 ? 128 + ($? & 127) : $? >> 8 if delete $ours{$pid};
        }
        elsif (@pids && _now() >= $ask_at) {
            my $orders = eval { _call({ op => 'running' }, _now() + $TIMEOUT) };
            _stop($id) if $orders && $orders->{verdict} eq 'stop';
            $ask_at = _now() + $ASK_EVERY;
        }
        else {
            Time::HiRes::sleep(0.5);
        }
    }
}

### A job's processes

# An id is the keeper's uid, pid, time of birth and the end of the machine's boot id.
sub _parse {
    my ($id) = @_;
    my ($pid, $born, $boot) = $id =~ /\A[0-9]+-([0-9]+)-([0-9]+)-([0-9a-f]+)\z/ or return;
    return _read('/proc/sys/kernel/random/boot_id') =~ /$boot$/ ? ($pid, $born) : ();
}

sub _read {
    my ($path) = @_;
    open(my $file, '<', $path) or return '';
    local $/;
    return scalar(<$file>) // '';
}

sub _process {
    my ($pid) = @_;
    my @stat = split ' ', _read("/proc/$pid/stat") =~ s/.*\)//sr;
    return if @stat < 20 || $stat[0] =~ /[ZX]/ && $stat[17] <= 1;
    return { pid => $pid, parent => $stat[1], session => $stat[3], born => $stat[19] };
}

sub _keeper {
    my ($pid, $born) = _parse(@_) or return;
    my $process = _process($pid);
    return $process && $process->{born} == $born ? $pid : ();
}

# Returns the pids in the keeper's session and in those of its descendants, but for its own.
# The sessions that it finds are added to %$sessions, as their parents may be about to die.
sub _workers {
    my ($id, $sessions) = @_;
    my ($keeper, $born) = _parse($id) or return wantarray ? () : 0;
    opendir(my $proc, '/proc') or return wantarray ? () : 0;
    my @others = grep { $_->{born} >= $born } map { _process($_) } grep { /\A[0-9]+\z/ } readdir $proc;
    $sessions->{$keeper} = 1;
    delete $sessions->{$keeper} if grep { $_->{pid} == $keeper && $_->{born} != $born } @others;
    my %member;
    while (my @found = grep { !$member{ $_->{pid} } && ($sessions->{ $_->{session} } || $member{ $_->{parent} }) } @others) {
        $member{ $_->{pid} } = $sessions->{ $_->{session} } = 1 for @found;
    }
    return grep { $_ != $keeper && kill 0, $_ } keys %member;
}

sub _stop {
    my ($id) = @_;
    my %sessions;
    my @workers = _workers($id, \%sessions);
    kill $_, @workers for qw(TERM CONT);
    my $kill_at = _now() + $KILL_AFTER;
    while ((@workers = _workers($id, \%sessions)) && _now() < $kill_at + $TIMEOUT) {
        kill 'KILL', @workers if _now() >= $kill_at;
        Time::HiRes::sleep(0.05);
    }
    return;
}

### Heimdall's socket

sub _now { return Time::HiRes::clock_gettime(Time::HiRes::CLOCK_MONOTONIC()) }

# Asks until there is an answer, and dies with the last cause if $patience runs out first.
sub _insist {
    my ($patience, $request) = @_;
    my $deadline = _now() + $patience;
    for (my $pause = 0.05; ; $pause *= $pause < 2 ? 2 : 1) {
        my $limit = _now() + $TIMEOUT;
        my $answer = eval { _call($request->(), $limit < $deadline ? $limit : $deadline) };
        return $answer if $answer && $answer->{verdict} ne 'retry';
        die 'no decision could be had: ', $answer ? ($answer->{reason} // 'busy') . "\n" : $@ if _now() + 2 * $pause >= $deadline;
        Time::HiRes::sleep($pause);
    }
}

sub _call {
    my ($request, $deadline) = @_;
    local $SIG{PIPE} = 'IGNORE';
    my $socket = IO::Socket::UNIX->new(Type => IO::Socket::SOCK_STREAM()) or die "socket: $!\n";
    $socket->blocking(0);
    connect($socket, IO::Socket::pack_sockaddr_un($SOCKET)) or die "cannot reach $SOCKET: $!\n";
    my ($ready, $out, $in) = (IO::Select->new($socket), $json->encode($request) . "\n", '');
    until ($in =~ /\n/) {
        my $left = $deadline - _now();
        die "no answer from $SOCKET in $TIMEOUT s\n" if $left <= 0;
        if (length $out) {
            next unless $ready->can_write($left);
            # A refusal may have come before all was sent.
            substr($out, 0, syswrite($socket, $out) // length $out, '');
        }
        elsif ($ready->can_read($left)) {
            sysread($socket, $in, 4096, length $in) or die "$SOCKET closed without an answer\n";
            die "the answer from $SOCKET is too long\n" if length $in > 65536;
        }
    }
    my $answer = eval { $json->decode($in) };
    die "the answer from $SOCKET is malformed\n" unless ref $answer eq 'HASH' && defined $answer->{verdict};
    return $answer;
}

1;
