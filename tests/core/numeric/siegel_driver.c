/* The kernel without Python, for other processors. Reads records (width, whole, t, y) and writes (level, slope).
 * A width other than 0 starts a new line. With an argument, AVX2 is not used. */
#include <stdio.h>

#include "siegel_line.h"

int main(int argc, char **argv) {
    struct {
        int64_t width, whole;
        union { int64_t whole; double real; } t;
        double y;
    } in;
    Line line = {0};
    (void)argv;
    fputs(line_choose_kernel(argc > 1), stderr);
    while (fread(&in, sizeof in, 1, stdin)) {
        if (in.width) line_close(&line);
        if (in.width && !line_open(&line, (int)in.width)) return 1;
        line_update(&line, in.whole ? time_of_integer(in.t.whole) : (Time){in.t.real, 0}, in.y);
        fwrite((double[]){line.level, line.slope}, sizeof(double), 2, stdout);
    }
    line_close(&line);
    return 0;
}
