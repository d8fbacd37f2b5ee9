// Transitive closure on packed bits: bit j % 64 of word j / 64 in a row is column j.
//
// The pivots of a tile follow one another, so it gets one block, with a thread per row. The product
// gets a thread per word of the result: a warp then follows the same bits of A, and reads
// consecutive words of B.
#include "base/common.cuh"

// Warshall's algorithm on one word of each of at most 64 rows. The pivot's own row does not change.
__global__ void close_bit_tile(Bits* tile, Index stride, Index n) {
    __shared__ Bits rows[64];
    const int i = threadIdx.x;
    if (i < n) rows[i] = tile[i * stride];
    for (int k = 0; k < n; ++k) {
        __syncthreads();
        if (i < n && i != k && (rows[i] >> k & 1)) rows[i] |= rows[k];
    }
    if (i < n) tile[i * stride] = rows[i];
}

// C |= A B, with A having `depth` words per row. Neither operand overlaps C.
__global__ void bit_product(const Bits* a, Index a_stride, Index depth, const Bits* b,
                            Index b_stride, Bits* c, Index c_stride, Index rows, Index words) {
    for (Index item = first_item(); item < rows * words; item += item_stride()) {
        const Index i = item / words, j = item % words;
        Bits sum = 0;
        for (Index word = 0; word < depth; ++word)
            for (Bits bits = a[i * a_stride + word]; bits; bits &= bits - 1)
                sum |= b[(64 * word + __ffsll(Index(bits)) - 1) * b_stride + j];
        if (sum) c[i * c_stride + j] |= sum;
    }
}
