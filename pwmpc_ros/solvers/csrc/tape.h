/* Runs a large function from a table of its instructions, which takes no time to compile.
 * Each instruction serves a whole batch of knots, so reading it costs little. */
#ifndef PWMPC_TAPE_H
#define PWMPC_TAPE_H

#include <stdint.h>

#include "model.h"

/* Sums, differences and products are all `first * second + third`, so that most instructions take
 * the same branch. For any other, `third` is negative and names the operation. */
typedef struct {
  int32_t result;
  int32_t first;
  int32_t second;
  int32_t third;
} Instruction;

enum { READ = -1, WRITE = -2, CONSTANT = -3, FIRST_OPERATION = -4 };

typedef void Operation(Batch *result, const Batch *a, const Batch *b);

static void play(const Instruction *tape, int length, const double *constants,
                 Operation *const *operations, const Batch *point, Batch *results, Batch *slots) {
  FOR (index, length) {
    const Instruction i = tape[index];
    if (__builtin_expect(i.third >= 0, 1)) {
      slots[i.result] = slots[i.first] * slots[i.second] + slots[i.third];
    } else if (i.third == READ) {
      slots[i.result] = point[i.first];
    } else if (i.third == WRITE) {
      results[i.result] = slots[i.first];
    } else if (i.third == CONSTANT) {
      slots[i.result] = constants[i.first] - (Batch){0};
    } else {
      operations[FIRST_OPERATION - i.third](slots + i.result, slots + i.first, slots + i.second);
    }
  }
}

#endif
