"""The tuned numbers behind a sample's verdict, each with its reason. A count is of readings, if not said."""

# The predictor and its noise
WIDTH = 13  # of the repeated-median line: wider lags on bends, narrower is noisy
THRESHOLD = 3.7  # sigmas. With the rules on shape, white noise then gives a spike in some 50,000 readings
PAST = 8  # sound readings that start the line again after a step, and as many are awaited after a doubtful one
FIRST_ERRORS = 6  # that make the first scale
FIRST_CLIP = 3  # times the second largest of those: one wild start-up value must not set the scale
SCALE_MEMORY = 40  # the scale follows a change of the noise, and is still right to about 10 %
LATEST_ERRORS, CALMER = 6, 2  # but it is at most twice that of the latest six, so that it falls quickly too
SMALL_SAMPLE = 4  # a scale from n errors may be far too small, so it counts 1 + 4 / n times
RHO_MEMORY = 64  # of the errors' autocorrelation, which is then right to about 0.15
CHANCE_RHO = 0.3  # so white noise shows this much by chance
NO_ERROR = 0.025  # of the limit: smaller errors, as of a constant, show no correlation
LONG_MEMORY = 3000  # a calm spell of a lively channel is judged by the errors of so many readings
MAX_LIVELY = 4  # but the limit rises by no more than this factor
PAST_FAULT = 100  # long-term errors so many times the present ones were a fault, and are forgotten
DROPOUT_SCALE = 0.3  # of a recurring dropout's depth: what is smaller belongs to the signal (Baumann et al., 5.1)
MAX_DROPOUT_SCALE = 10  # limits, or deep dropouts would hide every other spike

# The resolution of a quantised channel
QUANTA = 4.5  # steps that it may move at once without a flag
RESTING_MEMORY = 40  # of the share of readings that repeat the one before
NEVER_RESTING = 0.002  # a share that means: no repeat in the last 100 readings
OFTEN_RESTING = 0.1  # from this share on, the errors show the resolution and not the noise
KNOWN_STEPS = 6  # moves into or out of a run, after which the step is known. A flicker makes two
COARSEST = 0.125  # of the level: the guess at the step until then
FINEST = 0.005  # of the level: about the step of a converter with 8 bits
FLICKER_MEMORY = 1000  # within so many readings, spikes of one tiny height are taken for the converter's step
FLICKERS, LARGE_FLICKERS = 3, 20  # that it takes; a larger one might be a recurring fault

# The shape of an excursion. Its limit is THRESHOLD sigmas
HOLD = 0.75  # of the limit: the readings to come may yet show that such a one is beyond it
GROSS = 4  # limits: so far out that it needs neither a long wait nor a clean shape
JUMP_SHARE = 0.4  # of its height, made in one move. A spike makes all of it, and a smooth bend far less
DWARFED = 6  # times its height: a reading before something so much larger is only the start of that
PAUSE = 3  # intervals; beyond them the limit grows with the root of the time, as a random walk does
STALE = 30  # intervals; after so long a pause the line says nothing
RUN_PENALTY = 0.4  # for each further reading: real movement makes runs and slow steps more easily than sudden ones
WHITE_RUN_PENALTY = 0.1  # white noise makes hardly any
SMOOTH_SPIKE, SMOOTH_STEP = 2, 2.75  # further limits for the smoothest signal, which turns more sharply than it errs
CLEAR_OF_NOISE = 2.5  # times the roughness of what follows; or else the noise has leapt, and this is its first reading
LEFT_BEHIND = 0.7  # of its height: the largest step on which a spike may ride
ON_THE_LINE = 3  # of the eight readings after a gross one show that the signal is still there
NEXT_TO_NOTHING = 0.05  # of the last value: a reading that falls so low may be a dropout
DROPOUT_SIGMAS = 2.8  # and is one from this depth on, since noise does not aim at zero
DROPOUT_CLEAR = 4  # if the depth is also so many times the moves that follow
TRANSIT = 4  # readings that a step may spend between its two levels
RETURNED = 0.2  # of its height: a signal that is this near its old level has come back
STEEP = 3  # times the moves after a step. A bend goes on as it began, and a lag slows down too gently
SLOWEST_DECAY = 0.92  # what a reading keeps of the height before. Anything slower is a step, for all that 8 can tell
ABSURD = 15  # times the distance from the median that two thirds keep: all that can be told from the first few

# Moves, in median moves, and what other channels say to them
MEDIAN_PACE = 1.05  # the factor by which the running median goes towards each move
JUMP = 4.5  # white noise exceeds it once in 400 readings
LEAP = 10  # a channel that moves so far bears witness that something real has happened
LEAP_ROWS = 3  # for which it does so, since one quantity may lead the other
DROP = 40  # a sensor that leaps so far alone, and then stays, has died
WITNESSES = 2  # other channels that must move, since one may do so by chance
FEW_OTHERS = 3  # among no more than these, one is enough

# Runs of equal values
FROZEN_RUN = 25  # times the square of the mean run
FROZEN_RECORD = 4  # and times the longest run, since a coarse channel dwells at the turns of its signal
FIRST_CHANGES = 20  # before which nothing is known about a channel's runs
RUN_MEMORY = 200  # changes
RUN_CLIP = 10  # times the mean: one long run must not excuse the next
SETTLED = 0.02  # of its usual moves: a signal that has slowed so far has come to rest. A sensor freezes at once
RECORD_RUN, RECORD_FACTOR = 100, 10  # the shortest run that is a record, and times the longest earlier one
LONG_HOURS = 24  # a night, a calm or a shift's standstill is shorter
VERY_LONG_HOURS = 120  # and so is a long weekend
ZERO_RUN = 3  # at zero after a drop. A counter that has started again has counted by then

# What is usual for a channel
FIRST_READINGS = 30  # before anything is called unusual
VARIED = 30  # changes, before that is said of bursts or states
SHORT_HISTORY, MAX_INEXPERIENCE = 120, 3  # margins are wider by (120 / readings)^2, up to this
MATURE_READINGS, MATURE_DAYS = 1000, 1  # by then a site has shown its daily round, and a machine its operating points
UPKEEP = 8  # one reading in so many updates what changes slowly, which spares a board time
MOVE_MEMORY = 200  # changes
MOVE_CLIP = 4  # times the mean move, so that steps do not raise it
LEVEL_MEMORY = 200  # two days of quarter hours: the level does not follow the daily round
LARGEST_MOVE_MEMORY = 1000  # a probe is swapped every few thousand readings, and the last swap must not excuse the next
RANGE_LAG = 6  # by which the range follows a value outside it
DRIFT_READINGS = 100  # a mature range needs so many to grow by one margin. Seasons are slower, and fouling is faster
REAL_LAG = 50  # by which it follows a surge that other channels share
RANGE_MEMORY, RANGE_DAYS = 5000, 60  # it shrinks over the longer of the two: a season, and more than any holiday
NOISE_MEMORY = 16  # enough zigzags to tell noise from a few spikes
NOISIEST_LAG = 256  # by which the record of the noise follows, so that a fault cannot set it

# Lasting faults
FAR_WIDTHS = 0.8  # of the range: the margin beyond which a value is far outside
FAR_MOVES, FAR_MOVES_IF_MATURE = 40, 15  # and at least so many mean moves: a steady channel's range is only its noise
FAR_WIDTHS_OF_RECORDS = 10  # for bursts and states, which set new records by nature
DEAD_RUN = 3  # repeats. A value that is far outside and also frozen needs no long history against it
RETURN = 0.25  # of what raised a finding: it stands until the channel is this near normal again
GRADUAL_SHARE = 0.3  # of the way: if no move was so large, the channel has crept there
GENTLE_SHARE = 0.5  # of its height: a surge that came and went in smaller moves was the process
SMOOTH_SHARE = 0.05  # of its height: unless it zigzagged by more
STEP_RECORD, STEP_MOVES = 2, 5  # times the largest move of late, and times the mean move, make a step stand out
PAUSE_BEFORE_A_STEP = 1.5  # intervals. Across a missing row, the detector may not call a step a `shift`
NEW_SHARE = 0.1  # of the range's width: a step that lands so far outside it has reached a new level
UNHEARD_OF = 3  # times what makes a step stand out: on a mature channel, it then does not matter where it lands
BACK = 0.4  # of a step: with less than this left, the channel has come back
NEAR_FAR_EDGE = 0.25  # of a step: with that offset, no reading would come so near the far edge of the old range
NOISIER = 8  # times the record of the noise. Since that creeps up meanwhile, a sudden rise must be about twice as large
FLICKER_SHARE = 0.33  # of the mean move counts as that record at least, since a last digit may start to flicker
ZIGZAG_CLIP = 4  # times what is too noisy, so that it takes several zigzags and not one
ERRATIC_SHARE = 0.5  # of the range's width in one move: no control surface or valve is so wild
ERRATIC_RUN = 200  # and none swings for so long
SHORTEST_ALARM = 150  # an alarm stands for as many readings as the history has, and at least these
IMMATURE_SHARE = 0.1  # but so much of an immature history counts, since the machine may just have done something new

# Types of signal. Each has a score that the name may start off, and that the data can overturn
SEAM = 0.75  # of a turn: a longer move may have gone the short way round
SEAM_MOVES = 6  # usual moves; a crossing that needs more is a dropout
MAX_CROSSINGS = 20  # so that a wrong guess is overturned soon
RISES = 200  # in a row make a counter; a warm-up has fewer
WHOLE_RISE = 12  # what a rise counts if the value is a whole number
FALL = 100  # rises that one fall cancels, unless it is a reset
COUNTER_LEAP = 100  # usual rises; a counter that leaps further has not counted
STEPS, MAX_STEPS = 2, 12  # the score that makes a channel stepwise, and its bound
LONGEST_HOLD = 16  # rows; values that are held for longer are a state
STAY_AT_ZERO, STAY = 3, 10  # equal values that are a rest; a coarse channel dwells on any value by chance
STAYS, MOVES_IN_BURSTS = 3, 6  # before a rest at another value than zero is believed
SMALLEST_BURSTS = 0.01  # of such a rest: smaller ones are a coarse sensor on a calm day
ONE_SIDED = 10  # times as far to one side of the rest as to the other
SIDE_MEMORY = 64  # moves
RESTING = 0.1  # the least share of its time that a channel with bursts is at rest
TYPE_MEMORY = 2000  # bounds the scores, so that a channel can change its type
RUNNING = 48  # away from rest, after which a burst is steady operation, and is judged
SAMPLES_TO_SKIP = 7  # that are not weighed while all speaks for a plain measurement, which spares a board time
OVERDUE = 4  # times the longest that a sparse channel has been empty
