// What a question makes of the distances from each source. The kernels of tally.cu take one of
// these as a template argument, so a new question needs only a new reducer. It has:
//
//   kFields                       how many float64 values it keeps for a source
//   Reducer(parameters, counts)   run by the whole block; `counts` are shared by all sources
//   start(field)                  the value before any pair
//   add(fields, distance, pairs)  takes in so many targets at one distance
//   merge(field, a, b)            joins the values of two parts of the targets
//   finish()                      run by the whole block

// The RowTotals of gpuapsp/_backends/reduce.py, and a histogram. The parameters are the reciprocal
// of a bin's width, the first bin, and the number of bins.
class Totals {
  public:
    static constexpr int kFields = 5, kMostBins = 4096;

    __device__ Totals(const double* parameters, Bits* counts)
        : scale_(parameters[0]), first_(parameters[1]), last_(parameters[2] - 1), counts_(counts) {
        __shared__ unsigned own_counts[kMostBins];
        own_counts_ = own_counts;
        for (int bin = threadIdx.x; bin < kMostBins; bin += kThreads) own_counts[bin] = 0;
        __syncthreads();
    }
    static __device__ double start(int field) {
        return field < kLeast ? 0 : field == kLeast ? infinity<double>() : -infinity<double>();
    }
    __device__ void add(double (&fields)[kFields], double distance, unsigned pairs) const {
        fields[kReached] += pairs, fields[kSum] += pairs * distance;
        if (distance > 0) fields[kReciprocalSum] += pairs * (1 / distance);
        fields[kLeast] = lesser(fields[kLeast], distance);
        fields[kGreatest] = greater(fields[kGreatest], distance);
        const int bin = int(lesser(greater(distance * scale_ - first_, 0.0), last_));
        if (pairs == 1) atomicAdd(&own_counts_[bin], 1u);
        else atomicAdd(&counts_[bin], Bits(pairs));
    }
    static __device__ double merge(int field, double a, double b) {
        return field < kLeast ? a + b : field == kLeast ? lesser(a, b) : greater(a, b);
    }
    __device__ void finish() const {
        __syncthreads();
        for (int bin = threadIdx.x; bin < kMostBins; bin += kThreads)
            if (own_counts_[bin]) atomicAdd(&counts_[bin], Bits(own_counts_[bin]));
    }

  private:
    enum { kReached, kSum, kReciprocalSum, kLeast, kGreatest };
    double scale_, first_, last_;
    Bits* counts_;
    unsigned* own_counts_;
};
